# Each target first creates .venv with the versions in constraints.txt, if needed.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/.installed
export PATH := $(BIN):$(PATH)

.PHONY: quick paper test test-slurm lint perf setup

quick: $(READY)
	"$(BIN)/snakemake" quick

paper: $(READY)
	"$(BIN)/snakemake"

test: $(READY)
	"$(BIN)/pytest" -n auto --maxprocesses 4 --dist loadfile

# Starts a one-node Slurm on this machine; needs root, slurm-wlm and munge.
test-slurm: $(READY)
	tests/workflow/with_slurm.sh "$(BIN)/pytest" -m slurm

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/snakefmt" --check Snakefile workflow/rules
	"$(BIN)/mypy"

perf: $(READY)
	"$(BIN)/python" -m perf

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or newer is needed. Name one: make PYTHON=python3.12")'
	test -x "$(BIN)/pip" || $(PYTHON) -m venv .venv
	"$(BIN)/pip" install --quiet --constraint constraints.txt --editable ".[benchmark,slurm,dev]"
	touch $@
