PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The extra that the tests run under. The site's tests need dev, and the others only test.
EXTRA ?= dev

.PHONY: demo test lint docs notebooks pictures

demo: $(VENV)/.base
	$(BIN)/bayes-allprior fit data/commercial_auto_history.csv --collapse 5 --seed 1 --out out \
		--insurer 14974 --judgement data/commercial_auto_review.toml

test: $(VENV)/.$(EXTRA)
	$(BIN)/python -m pytest -n logical --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Builds the manual in build/site. A warning, such as of a broken link, fails it.
docs: $(VENV)/.docs
	rm -rf build/site
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs \
		--doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

# Draws the manual's pictures again.
pictures: $(VENV)/.dev
	$(BIN)/python docs/pictures/draw.py
	$(BIN)/python benchmarks/report_picture.py

# Runs the notebooks and keeps their outputs.
notebooks: $(VENV)/.dev
	$(BIN)/python -m tests.product.test_notebooks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.test: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
