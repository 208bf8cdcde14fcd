# Every target sets up what it needs, in a virtual environment inside the checkout.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint test-install install-mpi test-mpi benchmark paper

demo: $(VENV)/.package
	mkdir -p output
	$(BIN)/meshless-nl run data/cases/plate.toml -o output/plate.h5
	$(BIN)/meshless-nl plot output/plate.h5 -o output/plate.png

test: $(VENV)/.dev
	$(BIN)/pytest -q

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-install: $(VENV)/.dev
	sh scripts/check_install.sh $(BIN)/python

install-mpi: $(VENV)/.mpi

test-mpi: $(VENV)/.dev $(VENV)/.mpi
	$(BIN)/pytest -q -m mpi

benchmark: $(VENV)/.dev
	$(BIN)/python scripts/benchmark.py

paper: $(VENV)/.package
	$(BIN)/python scripts/reproduce_paper.py

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.package
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

$(VENV)/.mpi: $(VENV)/.package scripts/install_mpi.sh
	sh scripts/install_mpi.sh $(BIN)/python
	touch $@
