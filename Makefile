# Everything is installed into .venv, and only `make petsc` may install system packages.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MPICH ?= $(abspath $(VENV))/mpich
export PVPYTHON ?= $(or $(wildcard $(abspath $(VENV))/paraview/bin/pvpython),pvpython)
CONDA := micromamba create --quiet --yes --channel conda-forge --prefix
PIP := $(BIN)/python -m pip install --quiet

.PHONY: demo test lint install petsc test-tools validate site long cuda mpich paraview

demo: install  ## run the oscillating ellipse
	$(BIN)/hpcls run ellipse --out runs/demo --overwrite

test: $(VENV)/.has-test  ## run the tests that this machine allows, and name the rest
	$(BIN)/python -m pytest --numprocesses 2 -m 'not long'

long: $(VENV)/.has-test  ## the tests that take minutes
	$(BIN)/python -m pytest --numprocesses 2 -m long

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

cuda: test-tools $(VENV)/.has-test  ## long runs on the GPU emulator, and NVRTC on their kernels
	$(BIN)/python tests/gpu/compile_cuda.py
	$(BIN)/python tests/gpu/count_registers.py

mpich:  ## the ranks against one process under MPICH, from conda-forge; it needs micromamba
	test -d $(MPICH) || $(CONDA) $(MPICH) python=3.12 mpich petsc4py mpi4py pip
	$(MPICH)/bin/python -m pip install --quiet --editable '.[test]'
	PATH="$(MPICH)/bin:$$PATH" python -m pytest tests/parallel/test_launchers.py \
		'tests/parallel/test_petsc.py::test_ranks_agree_with_cpu[2]'

paraview:  ## add conda-forge's ParaView, which one test needs; likewise
	test -d $(VENV)/paraview || $(CONDA) $(abspath $(VENV))/paraview paraview=5.11

validate: install  ## the quick comparisons with theory, the paper's cases, and a refined one
	$(BIN)/hpcls validate --quick
	$(BIN)/hpcls validate paper refined-ellipse

site: $(VENV)/.has-docs  ## the manual as web pages, in site/
	$(BIN)/mkdocs build --strict

install: $(VENV)/.installed

petsc: install  ## add the PETSc backend
	bash .ci/install-petsc $(BIN)/python

test-tools: $(VENV)/.has-test-tools  ## add VTK, meshio, CuPy and NVRTC, which some tests need

$(VENV)/.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV) || \
		{ echo "Python cannot make environments here. On Debian or Ubuntu: apt install python3-venv"; exit 1; }
	$(PIP) --editable .
	$(BIN)/python -m compileall -q hpcls kernels
	touch $@

$(VENV)/.has-%: $(VENV)/.installed
	$(PIP) --editable '.[$*]'
	touch $@
