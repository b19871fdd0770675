PYTHON ?= python3
BIN := .venv/bin

.PHONY: compare course test test-slow lowest lint pictures suite reports benchmarks

compare: .venv/installed
	$(BIN)/tsmeta compare --out results

course: .venv/installed-course
	$(BIN)/python studies/make_course.py
	@echo "To open them:  . .venv/bin/activate && jupyter lab course"

test: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 -m "not slow"

# The rest: the manual's examples, the lessons, and the tests that sweep over many files, models or processes.
test-slow: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 -m slow

# All tests, with each dependency at the lowest version that pyproject.toml allows. TESTS= chooses among them.
lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct -r pyproject.toml --extra dev -e .
	NUMBA_CACHE_DIR=.venv/lowest/numba .venv/lowest/bin/python -m pytest -n 2 $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pictures: .venv/installed-dev
	$(BIN)/python studies/diagrams.py
	$(BIN)/python studies/manual_pictures.py
	$(BIN)/python studies/suite_tasks.py

# The stored results of the suite. It resumes where it was stopped. MODELS= chooses among the built-in models.
suite: .venv/installed-torch
	$(BIN)/python -m tsmeta.comparison.suite.store results/.suite $(MODELS)
	$(BIN)/tsmeta compare suite --out results/suite
	$(BIN)/python studies/publish.py results/suite leaderboard.csv

reports: .venv/installed-dev
	$(BIN)/tsmeta compare studies/full_comparison.toml --out results/comparison
	$(BIN)/python studies/publish.py results/comparison
	$(BIN)/python studies/neurofuzzy_paper.py
	$(BIN)/python studies/trading_paper.py
	$(BIN)/python studies/trading_figure_of_merit.py
	$(BIN)/python studies/design_criteria.py
	$(BIN)/python studies/planning_optimum.py
	$(BIN)/python studies/sequential_design.py
	$(BIN)/python studies/calibration.py
	$(BIN)/python studies/benchmark_reading.py
	$(BIN)/python studies/benchmark_memory.py
	$(BIN)/python studies/benchmark_time.py
	$(BIN)/python studies/benchmark_risk.py

# Needs TSMETA_DATA: see docs/benchmarks.md.
benchmarks: export JAX_PYTHON := $(CURDIR)/.venv/jax/bin/python
benchmarks: .venv/installed-torch .venv/installed-peers .venv/jax/installed
	$(BIN)/python studies/benchmark_simulators.py
	$(BIN)/python studies/benchmark_paths.py
	$(BIN)/python studies/benchmark_outside.py
	$(BIN)/python studies/benchmark_scenarios.py
	$(BIN)/python studies/benchmark_learning.py
	$(BIN)/python studies/benchmark_accuracy.py
	$(BIN)/python studies/benchmark_speed.py
	$(BIN)/python studies/benchmark_calibrate.py
	$(BIN)/python studies/benchmark_export.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tsmeta needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# jax-sysid pins old versions of jax and scipy, and so gets an environment of its own.
.venv/jax/installed: | $(BIN)/python
	$(BIN)/python -m venv .venv/jax
	.venv/jax/bin/python -m pip install --quiet "jax-sysid~=1.1"
	@touch $@

# The release of PyTorch that made the stored results of the LSTM.
.venv/installed-torch: .venv/installed-dev
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet -e ".[lstm]"
	@touch $@

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	@touch $@
