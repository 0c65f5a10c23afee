"""A receiver that its user has measured: error rate against SNR on a flat channel."""
