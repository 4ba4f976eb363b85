# Each target makes the environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DECONVCLI := $(BIN)/deconvcli
OLDEST := build/oldest
SANITIZED := build/sanitized
CORE := CMakeLists.txt $(wildcard core/*)
CLANG := $(if $(shell command -v clang-tidy >/dev/null && command -v clang-format),,build/clang/bin/)
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-oldest test-sanitized test-compilers lint bench quality sample-data docs clean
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

test-sanitized: $(SANITIZED)/.installed
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 $(SANITIZED)/bin/python -m $(PYTEST) --capture=sys \
		tests/operators/test_core.py tests/operators/test_forms.py tests/operators/test_shrinkage.py

# Needs Debian's clang and g++-aarch64-linux-gnu.
test-compilers: $(VENV)/.dev
	mkdir -p build/objects
	set -e; for compiler in clang++ aarch64-linux-gnu-g++; do for source in core/*.cpp; do \
		$$compiler $(CORE_FLAGS) -DVECTOR_BYTES=16 -O2 -Werror -c $$source -o build/objects/check.o; \
	done; done
	clang++ $(CORE_FLAGS) -DVECTOR_BYTES=32 -mavx2 -mfma -O2 -Werror -c core/kernels.cpp -o build/objects/check.o
	clang++ $(CORE_FLAGS) -DVECTOR_BYTES=64 -mavx512f -O2 -Werror -c core/kernels.cpp -o build/objects/check.o

CORE_FLAGS = -std=c++17 -Wall -Wextra -DINSTRUCTION_SET=baseline $(shell $(BIN)/python -c \
	"import nanobind, sysconfig; print('-isystem', nanobind.include_dir(), '-isystem', sysconfig.get_path('include'))")

lint: $(VENV)/.dev $(CLANG:%=%clang-tidy)
	$(CLANG)clang-format --dry-run --Werror core/*
	$(CLANG)clang-tidy --quiet core/*.cpp -- $(CORE_FLAGS) -DVECTOR_BYTES=16
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p deconvcli
	$(BIN)/lint-imports

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks.speed

quality: $(VENV)/.peers
	$(BIN)/python -m benchmarks.quality
	$(BIN)/python -m benchmarks.rough
	$(BIN)/python -m benchmarks.photographs
	$(BIN)/python -m benchmarks.cauchy
	$(BIN)/python -m benchmarks.lines
	$(BIN)/python -m benchmarks.finding
	$(BIN)/python -m benchmarks.unfolding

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

$(VENV)/.product: pyproject.toml $(CORE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

build/clang/bin/clang-tidy:
	@command -v micromamba >/dev/null || { echo "Install clang-format and clang-tidy." >&2; exit 1; }
	micromamba create --quiet --yes --prefix $(CURDIR)/build/clang --channel conda-forge clang-tools

$(SANITIZED)/.installed: pyproject.toml $(CORE)
	$(PYTHON) -m venv $(SANITIZED)
	$(SANITIZED)/bin/python -m pip install --quiet --editable . hypothesis pytest pytest-xdist \
		--config-settings cmake.define.DECONVCLI_SANITIZE=ON --config-settings cmake.build-type=None
	$(SANITIZED)/bin/python -c "import importlib.util as u; assert u.find_spec('deconvcli.operators._core')"
	touch $@

# Every dependency at its lower bound. Those releases have wheels for Python 3.11 and 3.12.
$(OLDEST)/.installed: $(CORE) pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable '.[test]'
	touch $@
