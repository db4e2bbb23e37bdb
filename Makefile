PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint package install

demo: install
	$(BIN)/evgym benchmark

# Numba's cache misses a change to a kernel in another file, so a changed source empties it.
test: install
	@if [ -n "$$(find evgym baselines training -name '*.py' -newer .venv/kernels 2>&1)" ]; then \
		find evgym baselines training -name '*.nb[ic]' -delete; touch .venv/kernels; fi
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses auto --dist loadgroup

# mypy and import-linter need the installed shape, where the four folders are one package.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(PIP) --no-deps --target build/stage .
	cd build/stage && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p evgym
	cd build/stage && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

package: install
	rm -rf build dist
	$(BIN)/python -m build --wheel

install: .venv/installed

# torch goes first and pinned, or pip may pick a CUDA build of several GB.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) torch==2.13.0
	$(PIP) --editable ".[dev]"
	touch $@
