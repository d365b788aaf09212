PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NATIVE := $(shell find csrc sshash_py -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd')

.PHONY: demo test peers lint bench clean

$(VENV)/installed: pyproject.toml setup.py $(NATIVE)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'pip>=25.1'
	$(BIN)/pip install --quiet --editable '.[cluster,plot]' --config-settings editable_mode=compat --group test
	touch $@

demo: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" sh examples/demo.sh

test: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" pytest

peers: $(VENV)/installed
	$(BIN)/pip install --quiet --group peers

bench: peers
	command -v mash && command -v kmc || { apt-get update -qq && apt-get install -qy mash kmc; }
	$(BIN)/python -m bench $(ARGS)

lint: $(VENV)/installed
	$(BIN)/pip install --quiet --group lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter %.pyx %.pxd,$(NATIVE))
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml $(subst /,.,$(basename $(filter %.pyx,$(NATIVE))))

clean:
	rm -rf $(VENV) build dist *.egg-info
	find sshash_py -name '*.so' -delete
