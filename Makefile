# Each target sets up .venv by itself. It needs Python 3.11 or later, and a C compiler for full speed.
PYTHON ?= python3
PYTEST_ARGS ?=
BIN := .venv/bin

DECLARATIONS := $(shell find src -name '*.pxd')
HOT_LOOPS := $(DECLARATIONS) $(wildcard $(DECLARATIONS:.pxd=.py))

.PHONY: demo test lint install
.NOTPARALLEL:

demo: install
	$(BIN)/b3pcap check samples/entrypoint-pass.pcap.gz --script entrypoint
	@echo
	@echo "The same run with one wrong quantity, which must exit with 1:"
	$(BIN)/b3pcap check samples/entrypoint-fail.pcap.gz --script entrypoint; test $$? -eq 1

test: install
	$(BIN)/pytest $(PYTEST_ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

install: .venv/.installed .venv/.compiled

.venv/.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ .venv/.compiled

# A compiled module hides its source, so an edit counts only after this.
.venv/.compiled: setup.py $(HOT_LOOPS) | .venv/.installed
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@
