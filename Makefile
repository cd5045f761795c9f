# Each target first creates .venv with the versions in constraints.txt, if needed.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/.installed
export PATH := $(BIN):$(PATH)

.PHONY: quick paper test test-slurm test-lowest lint docs perf setup

quick: $(READY)
	"$(BIN)/snakemake" quick

paper: $(READY)
	"$(BIN)/snakemake"

test: $(READY)
	"$(BIN)/pytest" -n auto --maxprocesses 4 --dist loadfile

# Starts a one-node Slurm on this machine; needs root, slurm-wlm and munge.
test-slurm: $(READY)
	tests/workflow/with_slurm.sh "$(BIN)/pytest" -m slurm

# The library alone, with each dependency at the lower bound that pyproject.toml gives it.
LOWEST := build/lowest
LIBRARY_TESTS ?= $(filter-out $(addprefix tests/,$(SUITE_TESTS)),$(wildcard tests/*))
SUITE_TESTS := __% competitors docs metrics perf released simulations studies workflow test_package.py
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/bounds.txt --editable ".[formats,test]"
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/numba" $(LOWEST)/bin/pytest \
		--ignore tests/cli/test_benchmark.py $(LIBRARY_TESTS)

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/snakefmt" --check Snakefile workflow/rules
	"$(BIN)/mypy"

# The manual, in site/. It starts afresh, since only then is every link checked.
docs: $(READY)
	rm -rf site
	"$(BIN)/sphinx-build" --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs site
	@echo "Open site/index.html"

perf: $(READY)
	"$(BIN)/python" -m perf

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or newer is needed. Name one: make PYTHON=python3.12")'
	test -x "$(BIN)/pip" || $(PYTHON) -m venv .venv
	"$(BIN)/pip" install --quiet --constraint constraints.txt --editable ".[benchmark,slurm,dev]"
	touch $@
