PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PLAIN_PIP := .venv-plain/bin/python -m pip install --quiet --no-compile --constraint .venv-plain/constraints.txt
LOWEST_PIP := .venv-lowest/bin/python -m pip install --quiet --no-compile
TEST_TOOLS := hypothesis|openpyxl|pytest|pytest-xdist|tomli_w
SMOKE := contract/test_commands.py contract/test_interfaces.py contract/test_learning.py data baselines/test_solver.py \
	markets/test_program.py training/test_tuning.py evaluation/test_export.py test_forks.py test_kernel_cache.py
SOURCES := $(shell find evgym baselines training evaluation -type f -not -path '*/__pycache__/*')

.PHONY: demo test lint docs examples cluster rllib lowest package install plain

demo: install
	$(BIN)/evgym benchmark $(OPTIONS)

test: install
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses auto --dist loadgroup

# mypy and import-linter need the installed shape, where the four folders are one package.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(PIP) --no-deps --target build/stage .
	cd build/stage && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p evgym
	cd build/stage && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

# PAGES=docs/data.md runs one page.
docs: install
	$(BIN)/python tests/docs/run.py $(PAGES)

examples: install
	mkdir -p runs/examples
	cd runs/examples && printf '../../%s\n' $(filter-out %/with_rllib.py,$(wildcard examples/*.py)) | \
		OMP_NUM_THREADS=1 xargs -t -n 1 -P 2 ../../$(BIN)/python
	$(PIP) --no-deps --upgrade --target runs/examples/site ./examples/own_task
	cd runs/examples && export OMP_NUM_THREADS=1 PYTHONPATH=site PATH="$(abspath $(BIN)):$$PATH" && evgym list depot && \
		evgym train depot --steps 20000 --out depot --overwrite && evgym evaluate depot --policy depot --jobs 1 && \
		evgym benchmark depot --steps 20000 --jobs 1 --out depot --overwrite

# These tests start Ray. Where there can be no network namespace, they skip and say why.
cluster: install
	if tests/support/loopback_only true; then tests/support/loopback_only $(BIN)/pytest --quiet tests/cluster; \
		else $(BIN)/pytest --quiet -rs tests/cluster; fi

# RLlib pins an older Gymnasium, so it stays out of .venv.
rllib: plain
	$(PLAIN_PIP) "ray[rllib]"
	OMP_NUM_THREADS=1 tests/support/loopback_only .venv-plain/bin/python examples/with_rllib.py

# A smoke test with the oldest versions that pyproject.toml admits.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/pins.txt
	rm -rf build
	$(LOWEST_PIP) torch==2.13.0
	$(LOWEST_PIP) --requirement .venv-lowest/pins.txt . $$(grep -iE '^($(TEST_TOOLS))==' constraints.txt)
	cd .venv-lowest && OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 bin/pytest --quiet --numprocesses auto \
		--dist loadgroup --disable-warnings $(SMOKE:%=../tests/%) -k "regulation or not contract"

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

# What a user installs: a copy, with the declared dependencies and no extras until `make rllib`.
plain: .venv-plain/installed

.venv-plain/installed: pyproject.toml constraints.txt $(SOURCES)
	$(PYTHON) -m venv .venv-plain
	grep -v '^gymnasium==' constraints.txt > .venv-plain/constraints.txt
	rm -rf build
	$(PLAIN_PIP) torch==2.13.0
	$(PLAIN_PIP) .
	touch $@
