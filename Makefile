# The first Python 3.11 or later on the PATH, unless PYTHON is given.
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
HOST ?= 127.0.0.1
PORT ?= 8000
# Twice the cores, since many tests wait on real processes.
WORKERS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) \* 2)

BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check
# A file stays with one worker, so few of them start a PostgreSQL.
PARALLEL = --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder
BROAD_TESTS := tests/api/test_calendar.py tests/api/test_response_cache.py tests/api/test_routes.py \
	tests/config tests/mcp_server tests/process/test_secrets.py tests/replicas/test_following.py \
	tests/sources/test_calendar_expansion.py tests/sources/test_wire.py \
	tests/test_logs.py tests/test_server.py tests/test_terminal.py
QUICK_TESTS := tests/api tests/availability tests/cache tests/config tests/model tests/notify \
	tests/polling tests/test_manual.py --ignore-glob '*oracle*' --ignore-glob '*propert*' \
	--ignore-glob '*state_machine*' --ignore tests/notify/test_new_ids.py

.PHONY: demo serve quick test bench lint format conformance packaging deployment slurm oldest schema lock clean

demo: .venv/runtime
	@$(BIN)/iri-gateway demo --port $(PORT)

serve: .venv/runtime
	@test -n "$(CONFIG)" || { echo "Name your list: make serve CONFIG=facilities.yaml" >&2; exit 2; }
	@$(BIN)/iri-gateway serve --config "$(CONFIG)" --host $(HOST) --port $(PORT)

quick: .venv/dev
	@$(BIN)/python -m compileall -q src
	$(BIN)/pytest $(PARALLEL) $(QUICK_TESTS)

# Compiled first, since hundreds of processes import it, and they may not write bytecode.
test: .venv/dev
	@$(BIN)/python -m compileall -q src
	$(BIN)/pytest $(PARALLEL)

# Needs wrk on the PATH. For example: make bench ARGS='--events 1000000 --peer URL'
bench: .venv/dev
	@$(BIN)/python -m benchmarks $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict src
	$(BIN)/lint-imports

format: .venv/dev
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

# Needs the IRI reference material in ../shared.
conformance: .venv/dev .venv-conformance/tools
	$(BIN)/pytest tests/conformance

packaging: .venv/dev
	$(BIN)/pytest tests/packaging

# Needs helm, promtool (from Prometheus) and systemd-analyze on the PATH.
deployment: .venv/dev .venv-deployment/tools
	$(BIN)/pytest tests/deployment

# Needs root, and the Slurm packages that .ci/run installs.
slurm: .venv/dev
	tests/slurm/with-cluster.sh $(BIN)/pytest tests/slurm

# The lower bounds in pyproject.toml, with tests that between them use every dependency.
oldest: .venv-oldest/dev
	.venv-oldest/bin/pytest $(PARALLEL) $(BROAD_TESTS)

# The chart's copy of the configuration's schema.
schema: .venv/runtime
	$(BIN)/iri-gateway schema > helm/iri-gateway/files/config.schema.json

lock:
	$(call freeze,'.[dev]',requirements/gateway.lock)
	$(call freeze,-r requirements/conformance.in,requirements/conformance.lock)
	$(call freeze,-r requirements/deployment.in,requirements/deployment.lock)

clean:
	rm -rf .venv .venv-conformance .venv-deployment .venv-helm .venv-oldest .*_cache .hypothesis

define freeze
$(PYTHON) -m venv --clear .venv-lock
.venv-lock/bin/python $(INSTALL) $(1)
.venv-lock/bin/pip list --format freeze --exclude iri-gateway --exclude pip --exclude setuptools > $(2)
rm -rf .venv-lock
endef

.venv/pyvenv.cfg .venv-conformance/pyvenv.cfg .venv-deployment/pyvenv.cfg .venv-oldest/pyvenv.cfg:
	@test -n "$(PYTHON)" || { echo "iri-gateway needs Python 3.11 or later." >&2; exit 1; }
	$(PYTHON) -m venv $(@D)

.venv/runtime: pyproject.toml requirements/gateway.lock | .venv/pyvenv.cfg
	$(BIN)/python $(INSTALL) --constraint requirements/gateway.lock --editable .
	@touch $@

.venv/dev: pyproject.toml requirements/gateway.lock | .venv/pyvenv.cfg
	$(BIN)/python $(INSTALL) --constraint requirements/gateway.lock --editable '.[dev]'
	@touch $@ .venv/runtime

.venv-oldest/dev: pyproject.toml requirements/oldest.py | .venv-oldest/pyvenv.cfg
	$(@D)/bin/python requirements/oldest.py > $(@D)/bounds.txt
	$(@D)/bin/python $(INSTALL) --requirement $(@D)/bounds.txt --editable '.[dev]'
	@touch $@

.venv-conformance/tools: requirements/conformance.lock | .venv-conformance/pyvenv.cfg
	.venv-conformance/bin/python $(INSTALL) --requirement $<
	@touch $@

.venv-deployment/tools: requirements/deployment.lock | .venv-deployment/pyvenv.cfg
	.venv-deployment/bin/python $(INSTALL) --requirement $<
	@touch $@
