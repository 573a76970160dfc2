PYTHON ?= python3

.PHONY: demo test test-lowest lint bench docs keywords vsix

demo: .venv-demo/ready
	.venv-demo/bin/relang run examples/pump-station.rel

test: .venv/ready
	.venv/bin/python -m pytest -q -n auto

test-lowest: .venv-lowest/ready
	.venv-lowest/bin/python -m pytest -q -n auto

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# `make bench ONLY="chains fits"` runs just those scripts.
ONLY ?= $(filter-out harness long_models,$(basename $(notdir $(wildcard benchmarks/*.py))))

bench: .venv/ready .venv-peers/ready
	@status=0; for name in $(ONLY); do \
		echo "## $$name"; echo; .venv/bin/python benchmarks/$$name.py || status=1; \
	done; exit $$status

docs: .venv/ready
	.venv/bin/python docs/generate.py

keywords: .venv/ready
	.venv/bin/python editor-support/keywords.py

vsix:
	cd editor-support/vscode && npm install && npm run package

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e ".[plot]"
	touch $@

# Each "name>=version" of pyproject.toml is held to that version. Use the oldest Python allowed.
.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	grep -v '^requires' $< | grep -oE '"[a-z_]+(\[[a-z]+\])?>=[0-9.]+' \
	  | sed -E 's/"|\[.*\]//g; s/>=/==/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/lowest.txt -e ".[test]"
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e ".[test,lint]"
	touch $@

.venv-peers/ready: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install -q -r benchmarks/peers.txt
	touch $@
