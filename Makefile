# Needs only Python 3.11 or later. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
# Compiles the inner loops, with the Python given, two packages at a time.
warm_up = printf 'models\npolicies\nstreams\n' | xargs -P 2 -I % $(1) -c 'from app import %; %.warm_up()'

.PHONY: run test test-lowest lint bench

run: .venv/has-examples,files  ## serve on http://127.0.0.1:8000; flags go in ARGS
	$(BIN)/untuned serve $(ARGS)

# Without cached bytecode, each service that a test starts would compile all of `app` again.
test: .venv/has-test
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-lowest:  ## the tests, on the lower end of each dependency's range
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^]/s/^ *"\([^>]*\)>=\([^,;"]*\).*/\1==\2/p' pyproject.toml > $(LOWEST)/ends.txt
	sed -n 's/^files = .*"pyarrow>=\([^,"]*\).*/pyarrow==\1/p' pyproject.toml >> $(LOWEST)/ends.txt
	$(LOWEST)/bin/pip install --quiet -c $(LOWEST)/ends.txt -e '.[test]' -e clients/python
	export NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba && \
	$(call warm_up,$(LOWEST)/bin/python) && \
	$(LOWEST)/bin/pytest -n 2 --dist loadfile $(ARGS)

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
	@echo "compiling the inner loops, once" && $(call warm_up,$(BIN)/python)
	@touch $@
