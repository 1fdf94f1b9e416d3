PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
INSTALL = $(BIN)/python scripts/install.py $(BYTECODE)

.PHONY: demo app install airflow test lint bench bench-service bench-real train test-bi test-pretrained constraints

# These compile only the modules that they import, and keep that bytecode for later commands.
demo app test: BYTECODE := --no-compile
demo app test: export PYTHONDONTWRITEBYTECODE :=

demo: $(INSTALLED)-core
	@$(BIN)/forecasting demo

app: $(INSTALLED)-web
	@$(BIN)/forecasting demo > /dev/null
	@$(BIN)/forecasting serve --open

install: $(INSTALLED)

airflow: $(INSTALLED)
	@$(BIN)/forecasting airflow

# Four at a time on two cores, since tests often wait.
test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist loadgroup

test-bi: $(INSTALLED)-dev .venv-superset/.installed
	$(BIN)/pytest tests/bi

test-pretrained: .venv-pretrained/.installed
	.venv-pretrained/bin/pytest tests/pretrained

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED)-dev
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.accuracy --held-out --without-peer
	$(BIN)/python -m benchmarks.shocks
	$(BIN)/python -m benchmarks.learned
	$(BIN)/python -m benchmarks.cohorts
	$(BIN)/python -m benchmarks.calendar_effects
	$(BIN)/python -m benchmarks.answers
	$(BIN)/python -m benchmarks.levels
	$(BIN)/python -m benchmarks.changes
	$(BIN)/python -m benchmarks.engine_speed

bench-real: .venv-pretrained/.installed
	.venv-pretrained/bin/python -m benchmarks.real

# Reading comes last, since it fails when it misses its target.
bench-service: $(INSTALLED)-dev
	$(BIN)/python -m benchmarks.quality_gate
	$(BIN)/python -m benchmarks.false_alarms
	$(BIN)/python -m benchmarks.hierarchy
	$(BIN)/python -m benchmarks.plans
	$(BIN)/python -m benchmarks.web
	$(BIN)/python -m benchmarks.team_logins
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.against_release
	$(BIN)/python -m benchmarks.reading

# Rewrites the weights of the model `learned`.
train: .venv-training/.installed
	OPENBLAS_NUM_THREADS=1 .venv-training/bin/python -m training.train

# The secrets of docker-compose.yml. Never rewritten: the database keeps its first password.
.env:
	umask 077 && $(PYTHON) -c 'import base64, os, secrets; \
	names = "POSTGRES_PASSWORD FORECASTING_READER_PASSWORD REDIS_PASSWORD AIRFLOW_ADMIN_PASSWORD"; \
	[print(f"{name}={secrets.token_hex(20)}") for name in names.split()]; \
	[print(f"AIRFLOW_{name}={secrets.token_hex(64)}") for name in ("SECRET_KEY", "JWT_SECRET")]; \
	print("AIRFLOW_FERNET_KEY=" + base64.urlsafe_b64encode(os.urandom(32)).decode())' > $@

# Needs uv, which any install leaves in $(BIN). Add UPGRADE=--upgrade to move the pins that still fit.
constraints:
	PATH="$$PATH:$(BIN)" uv pip compile pyproject.toml --quiet --extra celery --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate $(UPGRADE) --output-file constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(INSTALLED)-core: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV)" >&2
	@$(INSTALL) --editable .
	@touch $@

$(INSTALLED)-web: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV), with the web app" >&2
	@$(INSTALL) --editable '.[web]'
	@touch $(INSTALLED)-core $@

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV), with Airflow" >&2
	@$(INSTALL) --editable '.[airflow]'
	@touch $(INSTALLED)-core $@

$(INSTALLED)-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV), with Airflow and the test tools" >&2
	@$(INSTALL) --editable '.[airflow,celery,dev]'
	@touch $(INSTALLED)-core $(INSTALLED)-web $(INSTALLED) $@

# Superset needs older pandas and SQLAlchemy than the service does.
.venv-superset/.installed: bi/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info < (3, 13) else "Superset needs Python 3.11 or 3.12: make test-bi PYTHON=python3.11")'
	@echo "Installing Superset into .venv-superset" >&2
	$(PYTHON) -m venv --clear .venv-superset
	@.venv-superset/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

# PyTorch is needed only to train.
.venv-training/.installed: training/requirements.txt
	@echo "Installing PyTorch into .venv-training" >&2
	$(PYTHON) -m venv --clear .venv-training
	@.venv-training/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

# Chronos-2 needs PyTorch, which the default must do without. Its pin is that of training.
.venv-pretrained/.installed: pyproject.toml constraints.txt training/requirements.txt
	@echo "Installing PyTorch and Chronos-2's package into .venv-pretrained" >&2
	$(PYTHON) -m venv .venv-pretrained
	@.venv-pretrained/bin/python -m pip install --quiet --disable-pip-version-check --requirement training/requirements.txt
	@.venv-pretrained/bin/python scripts/install.py --editable '.[pretrained,dev]'
	@touch $@
