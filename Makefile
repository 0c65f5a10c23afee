PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --constraint constraints.txt

.PHONY: serve test test-lowest lint tables constraints wheel-check bench bench-peers load image-check

serve: $(VENV)/.installed
	exec $(BIN)/fadepower serve

# The kernels are compiled first, or each of the two processes would compile them all.
test: $(VENV)/.installed-dev
	$(BIN)/python -c "from allocators._internal import compile_kernels; compile_kernels()"
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# TESTS narrows the run: make test-lowest TESTS=tests/service
test-lowest: .venv-lowest/.installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/pytest $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

tables: $(VENV)/.installed
	$(BIN)/fadepower tables build --tables tables
	rm -f tables/thresholds/*.json
	$(BIN)/fadepower calibrate --plan tables/plan.toml --tables tables

wheel-check: $(VENV)/.installed-dev
	$(BIN)/python -m tests.deployment.installs

image-check: $(VENV)/.installed-dev
	$(BIN)/python -m tests.deployment.image

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.library
	$(BIN)/python -m benchmarks.slots
	$(BIN)/python -m benchmarks.options
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.http
	$(BIN)/python -m benchmarks.client
	@if [ -f .venv-peers/.installed ]; then .venv-peers/bin/python -m benchmarks.peers; \
	else $(BIN)/python -m benchmarks.peers; fi

bench-peers: .venv-peers/.installed
	.venv-peers/bin/python -m benchmarks.peers
	.venv-peers/bin/python -m benchmarks.slots

load: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.load

constraints:
	$(PYTHON) -m venv --clear .venv-constraints
	.venv-constraints/bin/python -m pip install --quiet --editable '.[dev]'
	sed -i.old '2,$$d' constraints.txt && rm constraints.txt.old
	.venv-constraints/bin/python -m pip freeze --exclude-editable >> constraints.txt

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python $(INSTALL) --editable '.[dev]'
	touch $@

.venv-lowest/.installed: pyproject.toml tests/deployment/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tests/deployment/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt \
		--editable '.[dev]'
	touch $@

# The peers stay out of the project's own environment: they are large, and one is under the GPL.
.venv-peers/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python $(INSTALL) --editable '.[plot]' httpx
	.venv-peers/bin/python -m pip install --quiet torch==2.13.0 sionna-no-rt==2.2.0
	.venv-peers/bin/python -m pip install --quiet --no-deps pyphysim
	touch $@

-include decoding/targets.mk
-include examples/targets.mk
