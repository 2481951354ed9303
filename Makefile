VENV ?= .venv
BIN := $(VENV)/bin

# Apple's python3 is too old, and the newest Python may be too new. So the first of these that will do is taken.
PYTHON ?= python3 python3.14 python3.13 python3.12 python3.11 python
WILL_DO := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))'
INSTALL := $(BIN)/python -m pip install -q --prefer-binary -e
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal

.PHONY: demo paper test test-slow lint findings bench environment

demo: $(VENV)/.installed
	$(BIN)/copm compare paper --set users.duration_h=1 --mechanism copm,ue,rs,vcg --strategy scale:0.5,scale:1.5,best-response --liars 0.1 --strategic --seeds 3

paper: $(VENV)/.installed
	$(BIN)/python -m analysis.paper

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

findings: $(VENV)/.installed
	$(BIN)/python -m analysis

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

# An environment that an earlier try has left with the wrong Python, or with no pip, is made anew.
environment:
	@{ $(BIN)/python $(WILL_DO) && $(BIN)/python -c 'import importlib.util as u; assert u.find_spec("pip")'; } 2>/dev/null && exit; \
	if [ -n "$$(ls -A $(VENV) 2>/dev/null)" ] && [ ! -f $(VENV)/pyvenv.cfg ]; then \
		echo "$(VENV) is not a virtual environment; move it, or set VENV=" >&2; exit 2; fi; \
	for python in $(PYTHON); do \
		if "$$python" $(WILL_DO) 2>/dev/null; then exec "$$python" -m venv --clear $(VENV); fi; done; \
	echo "This needs Python 3.11 to 3.14, and found none among: $(PYTHON)." >&2; \
	echo "Install one, as from python.org or with 'brew install python@3.13', or name yours with PYTHON=." >&2; exit 2

$(VENV)/pyvenv.cfg: environment ;

$(VENV)/.installed: pyproject.toml $(VENV)/pyvenv.cfg
	$(INSTALL) ".[prove]"
	touch $@

$(VENV)/.installed-dev: pyproject.toml $(VENV)/pyvenv.cfg
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/.installed
