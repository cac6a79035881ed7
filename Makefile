# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test smoke boundscheck lint docs install constraints

demo: $(INSTALLED)
	$(BIN)/dcdescent -m experiment=demo

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadfile

smoke: $(INSTALLED)
	$(BIN)/dcdescent -m experiment=smoke

# The kernels check no bounds unless they are compiled like this.
boundscheck: $(INSTALLED)
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -m boundscheck

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python .ci/private_imports.py

# A broken link is a warning, and a warning fails the build.
docs: $(INSTALLED)
	$(BIN)/sphinx-build -W --keep-going -q -E -b html docs build/site

install: $(INSTALLED)

$(INSTALLED): pyproject.toml setup.py constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 14) else \
		"dcdescent needs Python 3.11, 3.12 or 3.13. Name one: make PYTHON=python3.12 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/constraints
	build/constraints/bin/pip install --quiet --upgrade setuptools -e '.[dev]'
	build/constraints/bin/pip freeze --all --exclude-editable --exclude pip > constraints.txt
