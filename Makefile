PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
DEVELOPED := $(VENV)/.developed

.PHONY: install demo test test-slow lint docs fuzz mutants image versions benchmark constraints

install: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml deploy/constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint deploy/constraints.txt --editable .
	touch $@

$(DEVELOPED): pyproject.toml deploy/constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint deploy/constraints.txt --editable ".[dev,live,moabb,s3,server]"
	touch $@ $(INSTALLED)

demo: $(INSTALLED)
	$(BIN)/sweep run conf/demo.yaml --out sweeps/demo

test: $(DEVELOPED)
	$(BIN)/pytest -m "not slow" -n 2 --dist loadfile

test-slow: $(DEVELOPED)
	$(BIN)/pytest -m slow -n 2 --dist loadfile --no-loadscope-reorder --durations 15

lint: $(DEVELOPED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(DEVELOPED)
	$(BIN)/mkdocs build

fuzz: $(DEVELOPED)
	SWEEP_FUZZ=2000 $(BIN)/pytest tests/data/readers/test_text.py -k "damage or saved"

mutants: $(DEVELOPED)
	$(BIN)/python -m tests.mutation --planted
	$(BIN)/python -m tests.mutation

image:
	tests/by_hand/image $(BUILD_OPTIONS)

versions: $(DEVELOPED)
	PATH="$(abspath $(BIN)):$$PATH" tests/by_hand/versions $(NEWEST_PYTHON)

benchmark: $(DEVELOPED)
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.scale

# Pins what is installed now.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable > deploy/constraints.txt
