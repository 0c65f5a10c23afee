"""Fadepower as the downlink scheduler of ns-3's LTE model."""
