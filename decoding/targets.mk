# Real decoding. These run in the peers' environment, which has Sionna and its base graphs.
.PHONY: link transmitter ldpc ldpc-check other-codes

PEERS_PYTHON := OMP_NUM_THREADS=1 .venv-peers/bin/python

link: .venv-peers/.installed
	$(PEERS_PYTHON) -m examples.real_link

transmitter: .venv-peers/.installed
	$(PEERS_PYTHON) -m decoding.transmitter

# Delete build/ldpc-*.jsonl to start the campaigns afresh; otherwise they go on where they were.
ldpc: .venv-peers/.installed
	$(PEERS_PYTHON) -m decoding.campaign
	$(PEERS_PYTHON) -m decoding.fit
	$(PEERS_PYTHON) -m decoding.pexit
	$(PEERS_PYTHON) -m decoding.uneven
	$(PEERS_PYTHON) -m decoding.fit_unevenness
	$(PEERS_PYTHON) -m decoding.validation
	$(PEERS_PYTHON) -m decoding.scheduled
	$(PEERS_PYTHON) -m decoding.harq
	$(PEERS_PYTHON) -m decoding.peer

ldpc-check: .venv-peers/.installed
	$(PEERS_PYTHON) -m decoding.peer

other-codes: .venv-peers/.installed
	$(PEERS_PYTHON) -m decoding.other_codes
