# Real decoding. These run in the peers' environment, which has Sionna and its base graphs.
.PHONY: ldpc

ldpc: .venv-peers/.installed
	.venv-peers/bin/python -m decoding.campaign
	.venv-peers/bin/python -m decoding.fit
