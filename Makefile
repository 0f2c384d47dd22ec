PYTHON ?= python3
PREFIX ?= /usr/local
QUIETLY := --quiet --disable-pip-version-check
PIP_INSTALL := -m pip install $(QUIETLY)
INSTALLERS := --upgrade pip setuptools

# Byte-compiling every module of every dependency would take a minute, so each is compiled and
# cached when it is first imported.
LAZY := PIP_COMPILE=0
unexport PYTHONDONTWRITEBYTECODE

RUN := .venv/run
DEV := .venv/dev
CHECKED := .venv/checked
BENCH := .venv/bench
RELEASED := .venv/released
# The last commit of each release, from 0.1 on.
RELEASES := 510c52e 256be80 95e251e 76fddc2
LINK_CHECKOUT := $(LAZY) BRKGAGOPT_UNCOMPILED=1 PYTHONWARNINGS="ignore:Editable installation" \
	$(DEV)/bin/python $(PIP_INSTALL) --no-build-isolation --editable
BUILD_INPUTS := pyproject.toml setup.py brkgagopt.pyx \
	$(shell find brkgagopt -name '*.pyx' -o -name '*.pxd')
SOURCES := $(BUILD_INPUTS) $(shell find brkgagopt -name '*.py')

.PHONY: run test test-slow lint docs test-checked test-install test-upgrade test-windows \
	test-clang test-wheel bench-env install uninstall clean

# Solves Booth's function, and checks the trace against the whole output and the paper's numbers.
run: $(RUN)/ready
	cd examples/booth && ../../$(RUN)/bin/brkgagopt input --no-time | diff - expected.txt
	cd examples/booth && ../../$(RUN)/bin/brkgagopt input --compare paper-270002.txt

# Many tests wait for other processes, so three at a time keep two cores busy. Finding plugins by
# itself, pytest would rewrite every module of Hypothesis.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
	$(DEV)/bin/python -m pytest -p xdist.plugin -q -rfEs -n 3 --dist worksteal

test: $(DEV)/ready
	$(PYTEST) -m 'not slow'

test-slow: $(DEV)/ready
	$(PYTEST) -m slow

lint: $(DEV)/linters
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	PATH="$(CURDIR)/$(DEV)/bin:$$PATH" cython-lint $(filter %.pyx %.pxd,$(BUILD_INPUTS))
	$(DEV)/bin/mypy
	$(DEV)/bin/mypy capi/install.py docs/reference.py

docs: $(DEV)/ready
	$(DEV)/bin/python -c 'from brkgagopt.cli.show.help import *; print(reference_page())' >docs/options.md
	$(DEV)/bin/python docs/reference.py >docs/reference.md

# The tests of the compiled code, with Cython's bounds checks and AddressSanitizer. Python is not
# built with the sanitizer, so its runtime is preloaded; and Python does not free all at exit.
# greenlet copies the stack, guard zones and all, so the locals go on a roomy one of the sanitizer's.
OWN_STACK := detect_stack_use_after_return=1:min_uar_stack_size_log=24:max_uar_stack_size_log=24
test-checked: $(CHECKED)/ready
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0:$(OWN_STACK) PYTHONMALLOC=malloc \
	$(CHECKED)/bin/pytest -q -n 2 --dist worksteal \
	tests/test_paper.py tests/test_batches.py tests/methods tests/problem tests/checkpoint

# Installs the last commit from a wheel, an sdist and a git URL. PYTHONS may list several.
test-install:
	tests/install.sh $(or $(PYTHONS),$(PYTHON))

# Each release breaks off the same seeded runs, as far as it has their features. This one resumes them.
test-upgrade: $(DEV)/ready $(RELEASES:%=$(RELEASED)/%/ready)
	rm -rf $(RELEASED)/runs
	for release in $(RELEASES); do \
		$(RELEASED)/$$release/bin/python tests/checkpoint/released_runs.py \
		$(RELEASED)/runs/$$release 200 || exit 1; \
	done
	BRKGAGOPT_RELEASED_RUNS="$(CURDIR)/$(RELEASED)/runs" $(PYTEST) tests/checkpoint/test_upgrades.py

# The quick tests under Wine, and those of calls that hang. The top of the script lists what it needs.
test-windows: $(DEV)/ready
	tests/windows.sh -q -rfEs -n 2 --dist worksteal -m 'not slow'
	tests/windows.sh -q tests/evaluation/parallel/test_every_system.py -m slow

test-clang: $(DEV)/ready
	tests/clang.sh

test-wheel:
	tests/wheel.sh $(PYTHON)

bench-env: $(BENCH)/ready

install:
	$(PYTHON) capi/install.py install "$(PREFIX)" --extras "$(EXTRAS)"

uninstall:
	$(PYTHON) capi/install.py uninstall "$(PREFIX)"

$(RUN)/ready: $(SOURCES)
	$(PYTHON) -m venv $(RUN)
	$(RUN)/bin/python $(PIP_INSTALL) '.[plot]'
	touch $@

# Compiling is kept apart from pip, so that the two run side by side and only what has changed is
# compiled again.
$(DEV)/ready: $(BUILD_INPUTS) | $(DEV)/created
	$(MAKE) --no-print-directory -j2 $(DEV)/compiled $(DEV)/installed
	touch $@

# An existing pip fills the environment much sooner than ensurepip, but there may be none.
$(DEV)/created: Makefile
	$(PYTHON) -m venv --without-pip $(DEV)
	$(LAZY) $(PYTHON) -m pip --python $(DEV)/bin/python install $(QUIETLY) $(INSTALLERS) 2>/dev/null \
	|| { $(PYTHON) -m venv $(DEV) && $(DEV)/bin/python $(PIP_INSTALL) $(INSTALLERS); }
	touch $@

# The import byte-compiles once what each of pytest's processes would otherwise compile for itself.
$(DEV)/installed: pyproject.toml | $(DEV)/created
	$(LINK_CHECKOUT) '.[test]'
	$(DEV)/bin/python -c 'import distributed, hypothesis, matplotlib.figure, numba, scipy.optimize'
	touch $@

# Apart from the rest, so that `make test` does not wait for them.
$(DEV)/linters: pyproject.toml | $(DEV)/ready
	$(LINK_CHECKOUT) '.[dev]'
	touch $@

# -S hides the packages that pip is busy installing.
$(DEV)/compiled: $(BUILD_INPUTS) $(DEV)/tools/ready
	PYTHONPATH=$(DEV)/tools $(DEV)/bin/python -S setup.py --quiet build_ext --inplace
	touch $@

$(DEV)/tools/ready: | $(DEV)/created
	$(LAZY) $(DEV)/bin/python $(PIP_INSTALL) --upgrade --target $(@D) Cython numpy setuptools
	touch $@

$(CHECKED)/ready: $(SOURCES)
	$(PYTHON) -m venv $(CHECKED)
	$(LAZY) BRKGAGOPT_CHECKED=1 $(CHECKED)/bin/python $(PIP_INSTALL) '.[plot]' \
		hypothesis pytest pytest-xdist
	touch $@

$(RELEASED)/%/ready:
	$(PYTHON) -m venv $(@D)
	$(LAZY) $(@D)/bin/python $(PIP_INSTALL) "git+file://$(CURDIR)@$*"
	touch $@

$(BENCH)/ready: $(SOURCES)
	$(PYTHON) -m venv $(BENCH)
	$(BENCH)/bin/python $(PIP_INSTALL) '.[bench]'
	touch $@

clean:
	rm -rf .venv build dist *.egg-info
	find brkgagopt -name '*.so' -delete
