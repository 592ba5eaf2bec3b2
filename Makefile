# `make help` lists the targets.

PYTHON ?= $(if $(realpath .venv/bin/python),.venv/bin/python,python3)
DROPS = 500
SEED = 0
JOBS = -1
FIGURES = figures
CACHE = results
SCHEDULER =
NETWORK = examples/site.csv
METHOD = alternating
LOAD = {}
CHANNELS =
POWERS =
POWER_VARIABLES =
GAP = 0.005
TIME_LIMIT_S = 60
HANDOUT = build/handout
SUBMISSIONS = submissions
LAB_FLAGS =

# What `make figures` runs, from both ends at once. 6 to 8 reuse the cached rows of 5, so they start after it, and the
# short ones are where the two ends meet. One that has the parameter `drops` also gets SEED, JOBS, CACHE and SCHEDULER.
# `make notebooks` runs them with the same settings.
FIGURE_NOTEBOOKS := 05_figure_1
FIGURE_NOTEBOOKS += 08_claims
FIGURE_NOTEBOOKS += 06_figure_2
FIGURE_NOTEBOOKS += 02_derivation_checks
FIGURE_NOTEBOOKS += 03_one_instance
FIGURE_NOTEBOOKS += 07_optimality
FIGURE_NOTEBOOKS += 13_quality_of_service
FIGURE_NOTEBOOKS += 17_other_objectives
FIGURE_NOTEBOOKS += 12_hard_networks
FIGURE_NOTEBOOKS += 14_your_channels
FIGURE_NOTEBOOKS += 15_schedulers

VARIABLES := PYTHON DROPS SEED JOBS FIGURES CACHE SCHEDULER NETWORK METHOD LOAD LAB_FLAGS CHANNELS POWERS POWER_VARIABLES GAP TIME_LIMIT_S HANDOUT SUBMISSIONS
GIVEN := $(foreach name,$(.VARIABLES),$(if $(filter command line,$(origin $(name))),$(name)))
UNKNOWN := $(filter-out $(VARIABLES),$(GIVEN))
ifneq ($(UNKNOWN),)
$(error unknown variable $(UNKNOWN); choose from $(VARIABLES))
endif

ifneq ($(filter grade,$(MAKECMDGOALS)),)
ifeq ($(and $(filter SEED,$(GIVEN)),$(strip $(SEED))),)
$(error students know the default seed, so give a secret one: make grade SUBMISSIONS=folder SEED=number)
endif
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

# Through the environment, so that their quotes reach the notebook unharmed.
export UNDERLAY_LOAD = $(LOAD)
export UNDERLAY_POWER_VARIABLES = $(POWER_VARIABLES)
RUN := "$(BIN)/python" tools/run_notebooks.py
WORKERS = --jobs="$(JOBS)" --cache="$(CACHE)" --scheduler="$(SCHEDULER)"
PYTEST := "$(BIN)/pytest" -q

.PHONY: help paper figures solve score lab html notebooks handout grade test test-quick test-wheel test-browser lint bench bench-proofs always
.DEFAULT_GOAL := help

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-13s %s\n", $$1, $$2}' Makefile

paper: $(READY) ## Write only the letter's Figs. 1 and 2, in about two minutes (the variables of make figures)
	@$(RUN) figures 05_figure_1 06_figure_2 --figures="$(FIGURES)" --drops="$(DROPS)" --seed="$(SEED)" $(WORKERS)

figures: $(READY) ## Write every figure and its CSV (DROPS, SEED, JOBS, FIGURES, CACHE, SCHEDULER)
	@$(RUN) figures $(FIGURE_NOTEBOOKS) --two-at-once --figures="$(FIGURES)" --drops="$(DROPS)" --seed="$(SEED)" $(WORKERS)

solve: $(READY) ## Solve and certify NETWORK=file (METHOD; LOAD='{"unit": "db"}' for load's keywords)
	@$(RUN) solve --network="$(NETWORK)" --method="$(METHOD)" --load="$$UNDERLAY_LOAD"

score: $(READY) ## Score POWERS=file on CHANNELS=file against the proven bound (LOAD, POWER_VARIABLES, GAP, TIME_LIMIT_S)
	@$(RUN) score --channels="$(CHANNELS)" --powers="$(POWERS)" --load="$$UNDERLAY_LOAD" \
		--variables="$$UNDERLAY_POWER_VARIABLES" --gap="$(GAP)" --time-limit="$(TIME_LIMIT_S)" $(WORKERS)

lab: $(READY) ## Open the notebooks in JupyterLab, on this computer only (LAB_FLAGS)
	@"$(BIN)/jupyter-lab" --ip=127.0.0.1 --LabApp.default_url=/lab/tree/notebooks/00_guide.ipynb \
		--MappingKernelManager.transport_encryption=auto $(if $(filter 0,$(shell id -u)),--allow-root) $(LAB_FLAGS)

html: $(READY) ## Build the site in build/html: the notebooks, the manual and the API reference
	@"$(BIN)/python" tools/build_site.py build/html

notebooks: $(READY) ## Run the notebooks and store their outputs; those of `make figures` at its scale, from its cache
	@$(RUN) store --full $(FIGURE_NOTEBOOKS) --drops="$(DROPS)" --seed="$(SEED)" $(WORKERS)

handout: $(READY) ## Write a student's copy of the course, with no solutions, to HANDOUT=folder
	@"$(BIN)/python" tools/handout.py "$(HANDOUT)"

grade: $(READY) ## Run and mark the students' code in SUBMISSIONS=folder, on networks from a secret SEED=number
	@"$(BIN)/python" tools/grade.py --submissions="$(SUBMISSIONS)" --seed="$(SEED)"

test: $(READY) ## Run the tests and the notebooks
	$(PYTEST) --nbval-lax --nbval-current-env -n 2 --dist loadscope

test-quick: $(READY) ## Run the core's tests and a slice of the extensions', in under a minute
	$(PYTEST) --quick -n 2 --durations=5 tests/core tests/extensions

test-wheel: $(READY) ## Install the wheel and the git checkout in clean environments, and try them
	$(PYTEST) -m wheel tests

test-browser: $(READY) ## Drive JupyterLab in Chromium, with screenshots in build/screenshots
	$(PYTEST) -m browser tests

lint: $(READY) ## Run ruff and mypy, and check links, citations and stored results
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" lib extensions
	"$(BIN)/python" tools/lint.py

bench: $(READY) ## Time the solvers, the certificate and the sweeps
	"$(BIN)/python" benchmarks/solvers.py
	"$(BIN)/python" benchmarks/sweeps.py

bench-proofs: $(READY) ## Measure how large a network the certificate proves, and SCIP; takes about 25 minutes
	"$(BIN)/python" benchmarks/proofs.py
	"$(BIN)/python" benchmarks/peer.py

# The script returns at once unless .venv is missing, out of date, or made with another Python.
.venv/.installed: always
	@$(PYTHON) tools/environment.py
