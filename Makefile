PYTHON ?= python3
BIN := .venv/bin
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint evaluate reproduce bench chaos fuzz cluster thresholds pins clean

demo: .venv/installed  ## the daemon on nine simulated indices
	$(BIN)/shockwatch demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile $(PYTEST_FLAGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The long measurements. docs/ has their results.
evaluate: .venv/installed-peers
	$(BIN)/python -m benchmarks.evaluate
	$(BIN)/python -m benchmarks.contagion

bench: .venv/installed-peers
	$(BIN)/python -m benchmarks.speed

reproduce fuzz: .venv/installed-peers
	$(BIN)/python -m benchmarks.$@

chaos cluster thresholds: .venv/installed-dev
	$(BIN)/python -m benchmarks.$@

pins:  ## needs uv
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

clean:  ## compiled kernels and caches
	find benchmarks deploy detectors monitor storage tests -name __pycache__ -prune -exec rm -r {} +

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Shockwatch needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: EXTRAS :=
.venv/installed-dev: EXTRAS := [dev,yahoo]
.venv/installed-peers: EXTRAS := [dev,yahoo,peers]
.venv/installed .venv/installed-dev .venv/installed-peers: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.$(EXTRAS)'
	touch $@
