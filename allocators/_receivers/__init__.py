"""Receivers judge the SNRs of a codeword's blocks, and give its error rate."""
