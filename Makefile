# Needs only Python and make: uv is installed into .tools if it is not on the PATH.
PYTHON ?= python3
UV_VERSION := 0.13.15
UV := $(if $(shell command -v uv 2>/dev/null),uv,.tools/bin/uv)
BIN := .venv/bin
# A file's tests share their fixtures, and tests/conftest.py puts the longest files first.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
# Runs and tests start many Pythons, and each would otherwise compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: results test test-slow test-all lint test-install validate envs docs rule-graph manual notebook install

results: install
	$(BIN)/recensus run

test: install
	$(PYTEST) -m "not slow"

# The tests that sample at length or fit whole studies.
test-slow: install
	$(PYTEST) -m slow

test-all: install
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# Install a wheel and the git URL outside the checkout, and run the manual's examples with them.
test-install: install
	UV="$(if $(filter uv,$(UV)),uv,$(CURDIR)/$(UV))" bash .ci/install

# Long checks of the statistics, which rewrite the tables in docs/validation.md.
validate: install
	$(BIN)/python -m validation $(PARTS)

envs: install
	$(UV) export --quiet --locked --extra spatial --no-dev --no-emit-project --no-hashes --no-header --no-annotate \
		| $(BIN)/python envs/from_lock.py > envs/environment.yaml

docs: install
	$(BIN)/python docs/reference.py > config/README.md

# Draw the README's graph of rules, without the arrows that others imply. It needs Graphviz.
rule-graph: install
	$(BIN)/snakemake all --rulegraph --config studies=[portal] | tred \
		| dot -Tsvg -Grankdir=LR -Granksep=0.25 -o docs/rule-graph.svg

# The manual as a site that needs no network: open site/index.html. A broken link fails it.
manual: install
	@$(UV) sync --locked --inexact --extra spatial --group docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir .recensus/manual . site

# Execute docs/notebook.ipynb where the example data are, and keep its outputs.
notebook: install
	@$(UV) sync --locked --inexact --extra spatial --group docs
	$(BIN)/python docs/execute.py docs/notebook.ipynb docs/notebook.ipynb

install: $(filter-out uv,$(UV))
	@$(UV) sync --locked --inexact --extra spatial

# Run from /, where .python-version cannot send a version manager after a Python that is absent.
.tools/bin/uv:
	cd / && { $(PYTHON) -m pip install --quiet --target "$(CURDIR)/.tools" uv==$(UV_VERSION) \
		|| { $(PYTHON) -m venv "$(CURDIR)/.tools" && "$(CURDIR)/.tools/bin/pip" install uv==$(UV_VERSION); }; }
