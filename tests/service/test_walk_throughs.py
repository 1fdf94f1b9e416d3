"""The two walk-throughs, each from an empty home with a database of its own."""

import pandas as pd
import pytest
from sqlalchemy import make_url

from forecasting.system.secrets_file import read_secrets
from tests.service.airflow_client import Airflow
from tests.service.pages import Reader
from tests.service.support import Site


@pytest.fixture
def newcomer(open_folder):
    """Call it with the name that a page gives its home folder, for the reader and that site."""
    folder, sites = open_folder(), []
    with Reader(folder, Site(folder / ".forecasting").shell_environment()) as reader:

        def arrive(name):
            sites.append(Site(folder / name))
            return reader, sites[-1]

        yield arrive
    for site in sites:
        site.run("db", "stop")


def test_a_planners_first_forecast(newcomer):
    reader, site = newcomer("first-forecast")
    assert reader.follow("docs/first-forecast.md") >= 8

    plan = pd.read_excel(reader.checkout / "plan.xlsx", "pupils", engine="calamine")
    assert plan.groupby("area").size().to_dict() == dict.fromkeys(
        ["Lakeside", "Millbrook", "Northfield", "Town"], 5
    )
    assert (site.home / "reports/index.html").exists()
    moved = dict(
        site.query(
            "SELECT area, forecast - statistical FROM reporting.forecasts "
            "WHERE period = '2027-01-01'"
        )
    )
    assert moved["Town"] == moved["Northfield"] > 0


@pytest.mark.xdist_group("airflow")
def test_an_operators_first_night(newcomer):
    reader, site = newcomer("first-night")
    nights = []

    def after(block, printed):
        """What the page asks in words: to wait for Airflow's run, and at the end to stop it."""
        if block.language == "output" and block.marks.get("terminal") == "airflow":
            url = make_url(site.database_url())
            metadata = url.set(database=f"{url.database}_airflow").render_as_string(False)
            password = read_secrets(site.home / "airflow/logins.json")["admin"]
            assert password in printed
            airflow = Airflow(reader.ports["8080"], password, metadata)
            nights.append(airflow.first_run("forecasting_refresh_water"))
        elif "DELETE" in block.text:
            assert "permission denied" in printed
            reader.close()

    assert reader.follow("docs/first-night.md", after) >= 12
    ((state, kind, tasks),) = nights
    assert (state, kind) == ("failed", "scheduled")
    assert (tasks["data_is_clean"], tasks["publish"]) == ("failed", "success")
