# Needs only Python 3.11 or later. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/has-examples  ## serve on http://127.0.0.1:8000; flags go in ARGS
	$(BIN)/untuned serve $(ARGS)

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/has-test  ## needs Node 20 or later
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd clients/typescript && npm ci --silent && npm run --silent lint

bench: .venv/has-bench  ## needs wrk
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("untuned needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml constraints.txt clients/python/pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]' -e clients/python
	@echo "compiling the models' inner loop, once" && $(BIN)/python -c 'import app.models as m; m.warm_up()'
	@touch $@
