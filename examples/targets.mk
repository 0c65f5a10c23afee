.PHONY: cell test-peers ns3

# Fadepower inside Sionna. These run in the peers' environment, which has Sionna and PyTorch.
cell: .venv-peers/.installed
	.venv-peers/bin/python -m examples.sionna_cell

test-peers: .venv-peers/.installed-tests
	.venv-peers/bin/python -m pytest tests/allocators/test_tensors.py tests/test_sionna.py

.venv-peers/.installed-tests: .venv-peers/.installed
	.venv-peers/bin/python $(INSTALL) pytest hypothesis
	touch $@

# Fadepower inside ns-3. On Debian: apt-get install libns3-dev libcurl4-openssl-dev nlohmann-json3-dev
ns3: $(VENV)/.installed build/ns3-cell
	$(BIN)/python -m examples.ns3.compare build/ns3-cell

build/ns3-cell: examples/ns3/cell.cpp $(wildcard examples/ns3/*.hpp) examples/fadepower.hpp
	mkdir -p build
	$(CXX) -std=c++17 -O1 -Wall $< -o $@ -lcurl \
		-lns3-lte -lns3-spectrum -lns3-mobility -lns3-network -lns3-core
