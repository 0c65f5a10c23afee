# Real decoding. These run in the peers' environment, which has Sionna and its base graphs.
.PHONY: link ldpc ldpc-check

PEERS_PYTHON := OMP_NUM_THREADS=1 .venv-peers/bin/python

link: .venv-peers/.installed
	$(PEERS_PYTHON) -m examples.real_link

# Delete build/ldpc-runs.jsonl to start the campaign afresh; otherwise it goes on where it was.
ldpc: .venv-peers/.installed
	$(PEERS_PYTHON) -m decoding.campaign
	$(PEERS_PYTHON) -m decoding.fit
	$(PEERS_PYTHON) -m decoding.validation

ldpc-check: .venv-peers/.installed
	$(PEERS_PYTHON) -m decoding.peer
