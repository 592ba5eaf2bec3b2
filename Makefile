# `make help` lists the targets.

PYTHON ?= python3
DROPS = 500
SEED = 0
JOBS = -1
FIGURES = figures
CACHE = results
SCHEDULER =
NETWORK = examples/site.csv
METHOD = alternating
LOAD = {}
LAB_FLAGS =

VARIABLES := PYTHON DROPS SEED JOBS FIGURES CACHE SCHEDULER NETWORK METHOD LOAD LAB_FLAGS
GIVEN := $(foreach name,$(.VARIABLES),$(if $(filter command line,$(origin $(name))),$(name)))
UNKNOWN := $(filter-out $(VARIABLES),$(GIVEN))
ifneq ($(UNKNOWN),)
$(error unknown variable $(UNKNOWN); choose from $(VARIABLES))
endif

# An active conda environment is used if environment.yml made it; any other is left alone.
ifneq ($(and $(CONDA_PREFIX),$(wildcard $(CONDA_PREFIX)/bin/underlay),$(wildcard $(CONDA_PREFIX)/bin/papermill)),)
BIN := $(CONDA_PREFIX)/bin
READY :=
else
BIN := $(CURDIR)/.venv/bin
READY := .venv/.installed
endif
export PATH := $(BIN):$(PATH)

# Through the environment, so that its quotes reach the notebook unharmed.
export UNDERLAY_LOAD = $(LOAD)
anchored = "$(if $(1),$(if $(filter /%,$(firstword $(1))),,$(CURDIR)/)$(1))"
HEADLESS := UNDERLAY_STATIC=1 "$(BIN)/papermill" --cwd notebooks -k python3 --log-level ERROR
PYTEST := "$(BIN)/pytest" -q
SAVING = -r figures_dir $(call anchored,$(FIGURES))
SWEEPING = $(SAVING) -p drops "$(DROPS)" -p seed "$(SEED)" -p n_jobs "$(JOBS)" \
	-r cache $(call anchored,$(CACHE)) -r scheduler "$(SCHEDULER)"
run = $(HEADLESS) notebooks/$(1).ipynb build/executed/$(1).ipynb

.PHONY: help figures solve lab html notebooks test test-wheel test-browser lint bench
.DEFAULT_GOAL := help

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-13s %s\n", $$1, $$2}' Makefile

figures: $(READY) | build/executed ## Write every figure and its CSV (DROPS, SEED, JOBS, FIGURES, CACHE, SCHEDULER)
	$(call run,05_figure_1) $(SWEEPING)
	$(call run,06_figure_2) $(SWEEPING)
	$(call run,07_optimality) $(SWEEPING)
	$(call run,08_claims) $(SWEEPING)
	$(call run,02_derivation_checks) $(SAVING)
	$(call run,03_one_instance) $(SAVING)

solve: $(READY) | build/executed ## Solve and certify NETWORK=file (METHOD; LOAD='{"unit": "db"}' for load's keywords)
	@$(call run,09_your_own) -r network $(call anchored,$(NETWORK)) -r method "$(METHOD)" \
		-r load_options "$$UNDERLAY_LOAD" -r results_dir "$(CURDIR)/build/solve" --no-progress-bar \
		2>build/solve.log || { grep . build/solve.log | tail -n 1 >&2; exit 1; }
	@cat build/solve/report.txt
	@echo "The allocation is in build/solve, and the notebook in build/executed."

lab: $(READY) ## Open the notebooks in JupyterLab, on this computer only (LAB_FLAGS)
	"$(BIN)/jupyter-lab" --ip=127.0.0.1 --LabApp.default_url=/lab/tree/notebooks \
		$(if $(filter 0,$(shell id -u)),--allow-root) $(LAB_FLAGS)

html: $(READY) ## Export the executed notebooks to build/html, for readers without Python
	"$(BIN)/python" docs/export_html.py build/html

notebooks: $(READY) ## Run the notebooks at their defaults, and store the outputs in them
	for notebook in notebooks/*.ipynb; do \
		UNDERLAY_STATIC=1 TQDM_DISABLE=1 "$(BIN)/jupyter-nbconvert" --to notebook --execute --inplace \
			--ExecutePreprocessor.record_timing=False --log-level ERROR "$$notebook" || exit 1; \
	done

test: $(READY) ## Run the tests and the notebooks
	$(PYTEST) --nbval-lax --nbval-current-env -n 2 --dist loadscope

test-wheel: $(READY) ## Install the wheel and the git checkout in clean environments, and try them
	$(PYTEST) -m wheel tests

test-browser: $(READY) ## Drive JupyterLab in Chromium, with screenshots in build/screenshots
	$(PYTEST) -m browser tests

lint: $(READY) ## Run ruff on everything and mypy on lib
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" lib

bench: $(READY) ## Time the solvers, the certificate and the sweeps
	"$(BIN)/python" benchmarks/solvers.py
	"$(BIN)/python" benchmarks/sweeps.py

build/executed:
	@mkdir -p $@

.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name one with PYTHON=")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r requirements.txt -e .
	@touch $@
