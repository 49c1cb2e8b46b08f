# Shortcuts for CMake and Cargo, which both work without this file.

BUILD ?= build
PREFIX ?= /usr/local
JOBS ?= $(shell nproc)
# Debian's ParaView belongs to Debian's Python, which need not be the first on the PATH.
PYTHON ?= /usr/bin/python3
CMAKE_FLAGS ?=
ANALYSIS_PYTHON = $(BUILD)/analysis-tools/bin/python

configure = cmake -S . -B $(BUILD) -DKEYSTEP_CARGO_TARGET_DIR=$(CURDIR)/target $(CMAKE_FLAGS)
compile = cmake --build $(BUILD) --parallel $(JOBS) -- --no-print-directory

.PHONY: build demo test test-tools test-build lint bench fidelity install

build:
	scripts/install-packages build || echo "Going on with what is installed."
	$(configure)
	$(compile)

demo:
	scripts/install-packages paraview || echo "ParaView could not be installed."
	$(MAKE) build
	scripts/demo $(BUILD)

test-tools:
	scripts/install-packages build paraview test
	scripts/analysis-tools $(BUILD)

test-build: test-tools
	$(configure) -DKEYSTEP_MPI=ON -DKEYSTEP_PARAVIEW=ON -DKEYSTEP_TESTS=ON -DKEYSTEP_WERROR=ON
	$(compile)

test: test-build
	cargo test --locked --features keystep-adaptor/bridge
	KEYSTEP_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest --numprocesses 2 --dist loadfile
	KEYSTEP_BUILD=$(abspath $(BUILD)) $(ANALYSIS_PYTHON) -m pytest tests/analysis

lint:
	scripts/install-packages build lint
	scripts/lint $(BUILD)
	scripts/check-other-systems $(BUILD)

bench: test-build
	KEYSTEP_LOG=error cargo bench --locked --features keystep-adaptor/bridge --bench speed
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/speed.py $(BUILD)
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/history_cost.py $(BUILD)
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/wrappers.py
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/record.py
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/long_run.py
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/history_steps.py $(BUILD)
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(ANALYSIS_PYTHON) bench/probe.py
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(ANALYSIS_PYTHON) bench/arrays.py
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/ranks_opened.py
	KEYSTEP_LOG=error PYTHONPATH=$(abspath $(BUILD))/lib/python $(PYTHON) bench/particle_memory.py
	KEYSTEP_LOG=error $(PYTHON) bench/scale.py $(BUILD)

fidelity: test-build
	scripts/fidelity $(BUILD)

install: build
	cmake --install $(BUILD) --prefix "$(PREFIX)"
