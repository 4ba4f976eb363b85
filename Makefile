# Each target makes the environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DECONVCLI := $(BIN)/deconvcli
OLDEST := build/oldest
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-oldest lint bench quality sample-data docs clean
.DELETE_ON_ERROR:

demo: $(VENV)/.product
	mkdir -p build/demo
	$(DECONVCLI) gold sample_data/spectrum.csv -r sample_data/spectrum_response.csv \
		--truth sample_data/spectrum_truth.csv -o build/demo/sharp.csv

test: demo $(VENV)/.dev
	$(BIN)/python -m compileall -q deconvcli
	$(BIN)/python -m $(PYTEST)

test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/python -m $(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p deconvcli
	$(BIN)/lint-imports

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks.speed

quality: $(VENV)/.peers
	$(BIN)/python -m benchmarks.quality
	$(BIN)/python -m benchmarks.rough
	$(BIN)/python -m benchmarks.cauchy
	$(BIN)/python -m benchmarks.lines

SIMULATE := $(DECONVCLI) simulate -q

sample-data: $(VENV)/.product
	mkdir -p sample_data
	$(SIMULATE) gamma --seed 1 -o sample_data/spectrum.csv \
		--truth-out sample_data/spectrum_truth.csv --response-out sample_data/spectrum_response.csv
	$(SIMULATE) gamma --seed 2 --shape 192x192 -r gaussian:sigma=2 -o sample_data/coincidences.tif \
		--truth-out sample_data/coincidences_truth.tif
	$(SIMULATE) gamma --seed 3 --shape 48x48x48 -r gaussian:sigma=1.2 -o sample_data/triples.h5

include docs/rules.mk
include reproduce/rules.mk

clean:
	rm -rf build $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# Every dependency at its lower bound. Those releases have wheels for Python 3.11 and 3.12.
$(OLDEST)/.installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable '.[test]'
	touch $@
