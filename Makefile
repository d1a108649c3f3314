PYTHON ?= python3
BIN := .venv/bin
NATIVE := CMakeLists.txt $(wildcard native/*.hpp native/*/*)

.PHONY: install demo test lint bench clean

# Where Python may not write bytecode, every server would otherwise compile the source again.
install: .venv/installed
	@$(BIN)/python -m compileall -q src

.venv/installed: pyproject.toml $(NATIVE)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/python examples/fraud_ring.py

docs/ring.png: examples/fraud_ring.py | install
	$(BIN)/python $< $@

test: install
	$(BIN)/pytest -q -n 2 --dist loadfile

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
