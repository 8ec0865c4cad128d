# `make demo` and `make test` need only Python 3.11 or later. They install the rest into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint constraints

demo: $(VENV)/kernels-current
	$(BIN)/rigwatch demo $(ARGS)

test: $(VENV)/has-dev $(VENV)/kernels-current
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins every dependency to what the environment has now.
constraints: $(VENV)/has-dev
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rigwatch needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-rigwatch: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing rigwatch into $(VENV). This takes a minute or two, once."
	$(INSTALL) .
	@touch $@

$(VENV)/has-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	@touch $@ $(VENV)/has-rigwatch

# numba's cache misses a change in a kernel that is called from another file.
KERNELS := $(shell grep -rl --include='*.py' 'rigcore.compiled' streamer tracker_node model_node)
$(VENV)/kernels-current: $(KERNELS) | $(VENV)/has-rigwatch
	@echo "Compiling the tracker and the monitor. This takes about half a minute, once."
	find streamer tracker_node model_node -name '*.nb[ic]' -delete
	$(BIN)/python -m tests.warm_kernels
	@touch $@
