PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
PINS := $(LOWEST)/pins.txt
NATIVE := CMakeLists.txt $(wildcard native/*.hpp native/*/*)
MEMCHECK := tests/backends/enclave/test_constant_time.py
# OpenBLAS's idle threads would spin for a moment in every process that a test starts.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile --ignore $(MEMCHECK)
# The backends' contract, the privacy checks, the stored formats, and a file for most features.
QUICK := $(addprefix tests/, backends/test_contract.py backends/test_sealed.py operators privacy \
	plans/test_traces.py released patterns matching/test_plans.py queries/test_privacy.py \
	streams/test_privacy.py releases/test_publishing.py views/test_index.py)

.PHONY: install demo quick test slow lowest constant-time lint bench clean

# Where Python may not write bytecode, every server would otherwise compile the source again.
install: .venv/installed
	@$(BIN)/python -m compileall -q src

.venv/installed: pyproject.toml $(NATIVE)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/python examples/three_banks.py

docs/ring.png: examples/fraud_ring.py | install
	$(BIN)/python $< $@

quick: install
	$(PYTEST) -m 'not slow' $(QUICK)

test: install
	$(PYTEST) -m 'not slow'

slow: install
	$(PYTEST) -m slow

# Installs each dependency at the lowest version that pyproject.toml allows, and runs the tests that
# lean on the libraries most.
lowest:
	test -x $(LOWEST)/bin/pip || $(PYTHON) -m venv $(LOWEST)
	grep -Eo '"[a-z0-9-]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' > $(PINS)
	PIP_CONSTRAINT=$(PINS) PIP_BUILD_CONSTRAINT=$(PINS) $(LOWEST)/bin/pip install --quiet \
		--disable-pip-version-check --config-settings build-dir=build/lowest '.[dev]'
	PATH="$(CURDIR)/$(LOWEST)/bin:$$PATH" bash tests/installed.sh
	$(subst $(BIN),$(LOWEST)/bin,$(PYTEST)) -m 'not slow' tests/cli tests/core tests/graphs \
		tests/patterns tests/cluster/test_certificates.py tests/cluster/workers

constant-time: install
	$(BIN)/pytest -q $(MEMCHECK)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ONLY=matching` runs one of the benchmarks.
bench: install
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv .venv-* build dist
