"""What a command loads, in a process of its own."""

import json

from tests.service.support import EXAMPLES

LISTING = """
import atexit, sys
from forecasting.cli.main import main
atexit.register(lambda: print(*sys.modules))
main()
"""


def loaded_by(site, *arguments, code=0):
    command = site.start(*arguments, program=("-c", LISTING))
    said = command.communicate()[0]
    assert command.returncode == code, said
    return set(said.splitlines()[-1].split())


def test_the_gate_loads_no_kernels_or_migrations(site):
    loaded = loaded_by(site, "ingest", EXAMPLES / "mali_unemployment.csv")
    assert "great_expectations" in loaded
    assert not loaded & {"statsmodels", "numba", "alembic"}


def test_a_yearly_run_loads_no_calendar_and_no_web_app(site):
    loaded = loaded_by(site, "run", EXAMPLES / "mali_unemployment.csv")
    assert "numba" in loaded
    assert not loaded & {"holidays", "flask", "torch"}


def test_a_users_suite_can_still_test_a_distribution(site):
    """All of Mali's values are in the first bin, so the divergence is log(1 / 0.5)."""
    halves = {"bins": [0, 50, 100], "weights": [0.5, 0.5]}
    check = {
        "type": "expect_column_kl_divergence_to_be_less_than",
        "kwargs": {"column": "value", "partition_object": halves, "threshold": 0.1},
    }
    (site.home / "own.json").write_text(json.dumps({"expectations": [check]}))
    site.settings(quality={"suites": ["own.json"]})
    loaded = loaded_by(site, "ingest", EXAMPLES / "mali_unemployment.csv", "-d", "d", code=3)
    assert "scipy.stats.distributions" in loaded
    assert "Found: 0.6931" in site.value(
        "SELECT detail FROM reporting.data_quality WHERE suite = 'own'"
    )
