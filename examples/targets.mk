# Fadepower inside Sionna. These run in the peers' environment, which has Sionna and PyTorch.
.PHONY: cell test-peers

cell: .venv-peers/.installed
	.venv-peers/bin/python -m examples.sionna_cell

test-peers: .venv-peers/.installed-tests
	.venv-peers/bin/python -m pytest tests/allocators/test_tensors.py tests/test_sionna.py

.venv-peers/.installed-tests: .venv-peers/.installed
	.venv-peers/bin/python $(INSTALL) pytest hypothesis
	touch $@
