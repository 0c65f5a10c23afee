"""Receivers predict a codeword's error rate from the SNRs of its blocks."""
