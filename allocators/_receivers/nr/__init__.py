"""The NR receiver: MCS tables, transport blocks, and the fitted model of the LDPC decoder."""
