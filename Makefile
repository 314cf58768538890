# Needs only Python 3.11 or later. Each target makes the virtual environment that it uses.
PYTHON ?= python3
TEST_EXTRAS ?= test
SOURCES := -p tropod.daemon -p tropod.drivers -p tropod.retrieval -p tropod.config
# The tests start many processes, which would each compile every import again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench clean

demo: .venv/installed
	@.venv/bin/tropod demo

test: .venv-dev/installed-$(TEST_EXTRAS)
	.venv-dev/bin/pytest -n auto --dist worksteal

lint: .venv-dev/installed-lint
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	mkdir -p build/typecheck && ln -sfn ../.. build/typecheck/tropod
	MYPYPATH=build/typecheck .venv-dev/bin/mypy --strict $(SOURCES)

bench: .venv-dev/installed-bench
	.venv-dev/bin/python -m benchmarks.replay
	.venv-dev/bin/python -m benchmarks.inversion
	.venv-dev/bin/python -m benchmarks.daemon

clean:
	rm -rf .venv .venv-dev build dist *.egg-info

# Standard output is kept for the demo's JSON Lines.
.venv/installed: pyproject.toml
	@echo "Installing into .venv" >&2
	@$(PYTHON) -m venv .venv >&2
	@.venv/bin/pip install --quiet --disable-pip-version-check --editable . >&2
	@touch $@

.venv-dev/installed-%: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --no-compile --disable-pip-version-check --editable '.[test,$*]'
	touch $@
