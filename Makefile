PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --constraint constraints.txt
# pip would make the bytecode on one core, and for the packages' own tests too.
BYTECODE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ $(VENV)/lib allocators fadepower service
# BLAS threads spin while they wait, and so take the other process's core. Looking for plugins
# takes seconds in each process.
PYTEST := OMP_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/pytest \
	-p xdist -p _hypothesis_pytestplugin --numprocesses 2

.PHONY: serve kernels test-setup test test-programs test-lowest lint tables constraints
.PHONY: wheel-check bench bench-peers load image-check

serve: $(VENV)/.installed
	exec $(BIN)/fadepower serve

kernels: $(VENV)/.installed
	$(BIN)/python -c "from allocators import long_term, _jit; _jit.load_kernels()"

# The link's kernels are compiled first, or both processes would compile them. The test tools
# install meanwhile. The scheduler is compiled by the service's first test, while the other
# process runs the library's, of which those that need it come late.
test-setup:
	$(MAKE) --no-print-directory -j 2 kernels $(VENV)/.installed-dev

test: test-setup
	$(PYTEST) --dist worksteal -m "not programs and not slow"

# By file, since the tests of a file share a browser or a compiled program.
test-programs: test-setup
	$(PYTEST) --dist loadfile -m "programs or slow"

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
	$(BIN)/python -m benchmarks.schedule
	$(BIN)/python -m benchmarks.options
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.http
	$(BIN)/python -m benchmarks.client
	$(BIN)/python -m benchmarks.round_trip
	@if [ -f .venv-peers/.installed ]; then .venv-peers/bin/python -m benchmarks.peers; \
	else $(BIN)/python -m benchmarks.peers; fi

bench-peers: .venv-peers/.installed
	.venv-peers/bin/python -m benchmarks.peers
	.venv-peers/bin/python -m benchmarks.slots
	.venv-peers/bin/python -m benchmarks.schedule

load: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.load

constraints:
	$(PYTHON) -m venv --clear .venv-constraints
	.venv-constraints/bin/python -m pip install --quiet --editable '.[dev]'
	sed -i.old '2,$$d' constraints.txt && rm constraints.txt.old
	.venv-constraints/bin/python -m pip freeze --exclude-editable >> constraints.txt

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) --no-compile --editable .
	-$(BYTECODE)
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python $(INSTALL) --no-compile --editable '.[dev]'
	-$(BYTECODE)
	touch $@

.venv-lowest/.installed: pyproject.toml tests/deployment/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tests/deployment/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt \
		--editable '.[plot,files,cluster]' httpx hypothesis mypy psutil pytest schemathesis selenium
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
