# Every target first sets up what it needs in $(VENV). PYTHON chooses the interpreter.
PYTHON ?= python3
VENV ?= .venv
# `EXTRAS=,training` adds PyTorch, without which the tests of the training recipe are skipped.
EXTRAS ?=
RUN := $(VENV)/bin/python -m

.PHONY: demo cell care test lint settings install setup

demo: install  ## Simulated cameras through the real node; writes out/demo.gif
	$(RUN) tools.demo node out/demo.gif

cell: install  ## A simulated arm that stops for a worker; writes out/cell.gif
	$(RUN) tools.demo cell out/cell.gif

care: install  ## A simulated fall, and its alarms; writes out/care.gif
	$(RUN) tools.demo care out/care.gif

test: lint  ## ruff, mypy and pytest
	@PROGRAMS="mosquitto openssl" tools/system_libraries.sh
	$(RUN) pytest

lint: setup
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy

settings: setup  ## Rewrite the parameter table and config/tracker.yaml from core/config.py
	$(RUN) tools.settings

# The tests compile what they use, so `test` and `lint` need only `setup`.
install: setup  ## The package in $(VENV), with its kernels compiled
	$(RUN) ellipsoid_perception.cli warm-up

setup: $(VENV)/installed
	@tools/system_libraries.sh

# The ROS wheels exist for x86-64 Linux only, and would shadow the libraries of a sourced ROS.
ifeq ($(ROS_DISTRO)$(shell uname -sm),Linux x86_64)
REQUIREMENTS := '.[test,lint,mqtt,robot,web,ros$(EXTRAS)]'
else ifdef ROS_DISTRO
# A ROS install is built against NumPy 1 and needs the system's Python packages.
VENV_OPTIONS := --system-site-packages
REQUIREMENTS := '.[test,lint,mqtt,robot,web$(EXTRAS)]' 'numpy<2'
else
REQUIREMENTS := '.[test,lint,mqtt,robot,web$(EXTRAS)]'
endif

$(VENV)/installed: setup.py
	@tools/system_libraries.sh $(PYTHON)
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(RUN) pip install --quiet --disable-pip-version-check --editable $(REQUIREMENTS)
	touch $@
