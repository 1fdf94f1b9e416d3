from pathlib import Path

import pytest
import typer
import yaml
from typer.testing import CliRunner

from forecasting.cli.inspect import inspect
from forecasting.config import DatasetConfig
from forecasting.errors import UnreadableError
from forecasting.sources.reading import Reading


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("FORECASTING_HOME", str(tmp_path))
    app = typer.Typer()
    app.command()(inspect)

    def invoke(content, *arguments):
        path = tmp_path / "pupils.csv"
        path.write_text(content, encoding="utf-8")
        return CliRunner().invoke(app, [str(path), *arguments], catch_exceptions=False)

    return invoke


def test_csv_has_the_good_rows_and_the_others_are_reported(run):
    rows = ['"A, B",2009/10,0.30000000000000004', "C,2009/10,oops", "C,2010/11,", "D,2010/11,1"]
    result = run("\n".join(["area,year,x", *rows, "D,2010/11,2"]), "--csv")
    assert result.stdout == 'area,variable,period,value\n"A, B",x,2009-01-01,0.30000000000000004\n'
    assert result.stderr.splitlines()[1:] == [
        "  line 3: unreadable value 'oops' in 'C,2009/10,oops'",
        "  line 5: another value for the same period '2010/11' in 'D,2010/11,1'",
        "  line 6: another value for the same period '2010/11' in 'D,2010/11,2'",
    ]
    assert result.exit_code == 3


def test_what_was_passed_over_is_said_beside_the_csv(run):
    result = run("Pupils\n\narea,year,x\nA,2019,1\n", "--csv")
    assert result.stdout == "area,variable,period,value\nA,x,2019-01-01,1.0\n"
    assert "Note: Passed over line 1 above" in result.stderr


def test_description_says_what_was_skipped_and_pins_the_reading(run, tmp_path):
    content = "Pupils\n\nArea;2019;2020;Total\nNO;1,5;2;3,5\nSource: ministry\n"
    result = run(content, "-r", "variable=pupils")
    assert result.exit_code == 0
    for said in ("2 values in 1 series", "line 1 above", "columns 'Total'", "line 5 below"):
        assert said in result.stdout
    config = result.stdout[result.stdout.index("datasets:") :]
    assert Reading(**yaml.safe_load(config)["datasets"]["pupils"]["read"]).decimal == ","

    (tmp_path / "forecasting.yml").write_text(config)
    later = run("Area;2021\nNO;1.234\n", "--dataset", "pupils", "--csv")
    assert later.stdout.splitlines()[1:] == ["NO,pupils,2021-01-01,1234.0"]


@pytest.mark.parametrize("arguments", [[], ["--csv"]])
def test_text_from_the_file_stays_text(run, arguments):
    result = run("area,year,x\n[red]\x1b[2JA,2019,1\nB,2019,\x1b[31m\n", *arguments)
    assert "[red]\\x1b[2JA" in result.stdout
    assert "\x1b" not in result.output


@pytest.mark.parametrize("header", ["area,variable,period,value\n", "area,2019,2020\n"])
def test_header_without_rows_gives_no_csv(run, header):
    with pytest.raises(UnreadableError, match="a header, but no rows"):
        run(header, "--csv")


def test_hierarchy_in_the_columns_is_offered(run):
    levels = Path(__file__).parent / "files" / "03b_levels_in_columns.csv"
    printed = run(levels.read_text()).stdout
    block = yaml.safe_load(printed[printed.index("datasets:") :])["datasets"]["pupils"]
    assert DatasetConfig(**block).hierarchy.areas["Upland"] == ["Ashby", "Brill"]


def test_header_without_rows(run):
    result = run("area,variable,period,value\n")
    assert (result.exit_code, result.stdout.splitlines()[0]) == (
        0,
        "pupils.csv: 0 values in 0 series",
    )
