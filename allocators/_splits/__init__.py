"""Splits turn gains and a budget, or an amount of information, into powers."""
