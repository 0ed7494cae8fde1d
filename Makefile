PYTHON ?= python3
# More than the cores of a small machine, since the tests of the service mostly wait.
WORKERS ?= 4

.PHONY: demo test lint

# pip would spend a third of the first run on bytecode. Python writes only what the demo imports.
demo: PIP_OPTIONS = --no-compile
demo: export PYTHONDONTWRITEBYTECODE =
demo: .venv-demo/.installed
	.venv-demo/bin/rocpca demo

# The tests start Python hundreds of times, and each would compile the source anew.
test: export PYTHONDONTWRITEBYTECODE =
test: .venv-test/.installed
	.venv-test/bin/python -m pytest --numprocesses $(WORKERS) --durations 15

lint: .venv-test/.installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy

# One environment for each extra, so that the demo does not wait for the test tools.
.venv-%/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --disable-pip-version-check $(PIP_OPTIONS) --editable '.[$*]'
	touch $@
