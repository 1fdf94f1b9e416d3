"""Messages write counts, numbers and periods as a person would."""

import sys
from datetime import date
from unittest import mock

import pytest

from forecasting.text.wording import counted, period_name, plain_number
from tests.service.support import panel


def test_counts_and_numbers():
    assert [counted(n, "value") for n in (0, 1, 1200)] == ["0 values", "1 value", "1,200 values"]
    assert counted(2, "file has", "files have") == "2 files have"
    assert [plain_number(n) for n in (2300.0, 20.05, 0.1 + 0.2)] == [
        "2300",
        "20.05",
        "0.30000000000000004",
    ]


@pytest.mark.parametrize(
    ("month", "frequency", "name"),
    [
        (1, "yearly", "2016"),
        (4, "quarterly", "2016-Q2"),
        (4, "monthly", "2016-04"),
        (4, "yearly", "2016-04-01"),
        (1, None, "2016-01-01"),
    ],
)
def test_a_period_is_named_only_if_the_day_starts_one(month, frequency, name):
    assert period_name(date(2016, month, 1), frequency) == name


def test_runs_and_lists_name_years_as_inspect_does(site):
    site.refresh(panel(5))
    rows = [("Area 0", "pupils", 2015, "13o0"), *panel(5, years=[2015])[1:]]
    said = site.refresh(rows, code=3).out
    assert "held, line 2: Area 0, pupils, 2015: " in said
    assert "gap: line 3: Area 1, pupils, 2015: There is a 1-period gap" in said
    assert "  2015  " in site.run("quarantine", "list").out
    assert "data.csv has 1 value in quarantine" in site.run("status", code=3).out

    site.run(
        *["override", "set", "--area", "Area 1", "--period", "2016", "--value", "2300"],
        *["--reason", "Houses", "--later"],
    )
    assert site.run("override", "list").out.splitlines()[1].split()[4:6] == ["2016", "2300"]


def test_a_rejection_names_the_file_once(site):
    path = site.write([], "notes.csv", header=["Nothing", "here"])
    for command in (["run", path, "--dataset", "d"], ["status"]):
        said = site.run(*command, code=None).out
        assert "notes.csv was rejected (batch 1). " in said and said.count("notes.csv") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems always have a desktop")
@pytest.mark.parametrize("display", ["", ":0"])
def test_a_report_is_opened_only_on_a_desktop(site, display):
    site.refresh(panel(5))
    site.environment |= dict.fromkeys(["WAYLAND_DISPLAY", "BROWSER", "WSL_DISTRO_NAME"], "")
    site.environment["DISPLAY"] = display
    with mock.patch("typer.launch") as launch:
        said = site.run("report", "--open").err
    assert launch.called == bool(display) == ("no desktop" not in said)
