"""Tools that measure a real NR LDPC decoder, and fit and check the model of it. Not shipped."""
