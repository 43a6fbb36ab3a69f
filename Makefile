# Every target builds what it needs in .venv. Choose the interpreter with `make PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: bounds demo test test-fortran lint bench fuzz openapi site

demo: .venv/with-radcore
	$(BIN)/radcore demo

test: .venv/with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

# Needs gfortran, libcurl, CMake, valgrind and Open MPI; `make test` needs none of them.
test-fortran: .venv/with-test
	$(BIN)/python -m pytest tests/fortran

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ECRAD=path/to/ecrad` adds the comparison with ecRad, built in single precision.
# ECRAD_DOUBLE names a build in double precision. PYRTE names a Python with pyRTE-RRTMGP.
bench: .venv/with-peers
	$(BIN)/python -m benchmarks $(if $(ECRAD),--ecrad "$(ECRAD)") \
	  $(if $(ECRAD_DOUBLE),--ecrad-double "$(ECRAD_DOUBLE)") $(if $(PYRTE),--pyrte "$(PYRTE)")

# Each decoder for FUZZ_SECONDS. An input that breaks one is left in build/fuzz.
FUZZ_SECONDS ?= 60
fuzz: .venv/with-fuzz
	for target in msgpack json profile sounding spectrum units restart; do \
	  $(BIN)/python -m tests.fuzz.run $$target build/fuzz $(FUZZ_SECONDS) || exit 1; done

openapi: .venv/with-radcore
	$(BIN)/python openapi/generate.py
	$(BIN)/python docs/generate_reference.py

# The manual as a web site, in site/.
site: .venv/with-site
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bounds: .venv/with-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest $(addprefix tests/,simd transport optics fluxes rce driver reference)

# Made afresh when pyproject.toml changes, so that a dropped dependency does not linger.
.venv/with-radcore: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "radcore needs Python 3.11 or newer; $(PYTHON) gives: $$($(PYTHON) -V 2>&1)" >&2; \
	  echo "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

# The stem names an extra of pyproject.toml.
.venv/with-%: .venv/with-radcore
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
