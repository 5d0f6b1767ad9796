# Each target sets up what it needs in .venv first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint test-slow images image-test chain stack starter skill thermometers benchmark

demo: $(VENV)/.serving
	$(BIN)/casper demo

test: $(VENV)/.dev $(BIN)/weed
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-slow: $(VENV)/.dev $(BIN)/weed
	$(BIN)/pytest -m slow -s

# These three need a container engine, and not .venv.
WITH_ENGINE := PYTHON=$(PYTHON) tests/containers/engine.sh

images:
	$(WITH_ENGINE) tests/containers/build.sh

image-test: images
	$(WITH_ENGINE) --offline $(PYTHON) -m tests.containers.images

chain: images
	$(WITH_ENGINE) tests/containers/stand-ins/build.sh postgres prefect seaweedfs
	$(WITH_ENGINE) --offline $(PYTHON) -m tests.containers.chain

stack: $(VENV)/.dev $(BIN)/weed
	$(BIN)/python -m casper_flows.stack

# DATA holds cities/ and pairs/. SIM is a folder of WRF cases, each with wrf/ and narr/.
DATA ?= ../shared/data
SIM ?= $(DATA)/sim

# Models that an earlier run kept may be of other code, and must not be packaged.
starter: $(VENV)/.dev
	rm -rf build/skill
	$(BIN)/python scripts/train_starter.py $(SIM)
	$(BIN)/python scripts/calibrate_starter.py $(DATA)

skill: $(VENV)/.dev
	$(BIN)/python -m benchmarks.skill $(SIM)
	$(BIN)/python -m benchmarks.paper $(SIM)

CITIES ?= $(DATA)/cities

thermometers: $(VENV)/.serving
	$(BIN)/python -m benchmarks.world $(DATA)
	$(BIN)/python -m benchmarks.thermometers $(CITIES)
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	$(BIN)/python -m benchmarks.assimilation $(CITIES)

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed $(if $(wildcard $(SIM)),--source $(SIM)/montreal-warm/narr --date 2018-09-17)
	$(BIN)/python -m benchmarks.extract
	$(if $(wildcard $(SIM)),$(BIN)/python -m benchmarks.neighbours $(SIM))

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# SeaweedFS, the local S3. Without micromamba, a `weed` on the PATH serves, or else the tests that need one skip.
$(BIN)/weed: | $(BIN)/python
ifneq ($(shell command -v micromamba),)
	micromamba create --quiet --yes --prefix $(abspath $(VENV))/seaweedfs --channel conda-forge seaweedfs
	ln -s ../seaweedfs/bin/weed $@
endif

$(VENV)/.serving: pyproject.toml | $(BIN)/python
	@echo "Installing the libraries, which takes a few minutes."
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q serving
	touch $@

# The tests run on the version of PyTorch that the starter was trained with.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	@echo "Installing the libraries, which takes a few minutes."
	$(BIN)/pip install --quiet torch==2.13.0 --editable '.[dev]'
	$(BIN)/python -m compileall -q serving training flows
	touch $@
