# Each target first builds .venv/, or tops it up. `make PYTHON=/path/to/python3.12` chooses its Python.
RUN := .venv/bin/python -m

.PHONY: demo test lint benchmark setup

demo: setup
	$(RUN) dolfepi run malaria/sofala -o runs/demo --force

test: setup
	$(RUN) pytest -n 2

lint: setup
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy

benchmark: setup
	@sh scripts/setup.sh benchmark
	.venv/bin/python benchmarks/compare.py

setup:
	@sh scripts/setup.sh
