"""Publishers' own files, against the observations that come with them."""

import csv
import gzip
import re
from collections import defaultdict
from pathlib import Path

import pytest

from forecasting.errors import UnreadableError
from forecasting.sources.files import read_file
from forecasting.sources.reading import parse_read_options

EXAMPLES = Path(__file__).parents[2] / "examples"
WITHOUT_OPTIONS = [
    "bls_county_unemployment.xlsx",
    "eia_monthly_electricity_sales_by_state.csv",
    "eurostat_population_flags.tsv",
    "eurostat_sdmx_unemployment.csv",
    "fred_unrate.csv",
    "germany_unemployment_states_decimal_comma.csv",
    "nasa_year_by_month_grid.csv",
    "nces_elsi_state_grades_5-12.csv",
    "nces_elsi_state_grades_pk-4.csv",
    "unesco_uis_illiteracy.csv",
    "virginia_enrolment_by_division.csv",
    "wb_wdi_electricity_losses.csv",
]


def as_series(rows):
    """Names are a matter of choice, but not which values belong together."""
    series = defaultdict(list)
    for area, variable, period, value in rows:
        series[area, variable].append((period, float(value)))
    return sorted(sorted(points) for points in series.values())


def expected(folder, name):
    with gzip.open(folder / "expected" / f"{Path(name).stem}.csv.gz", "rt", encoding="utf-8") as f:
        return as_series(list(csv.reader(f))[1:])


def found(delivery):
    rows = delivery.rows[~delivery.rows["missing"]]
    days = rows["period"].dt.strftime("%Y-%m-%d")
    return as_series(zip(rows["area"], rows["variable"], days, rows["value"], strict=True))


@pytest.mark.parametrize("name", WITHOUT_OPTIONS)
def test_read_without_options(public_data, name, faulty_lines):
    delivery = read_file(public_data / name)
    assert found(delivery) == expected(public_data, name)
    assert faulty_lines(delivery) == []
    assert read_file(public_data / name, delivery.reading).rows.equals(delivery.rows)


def test_mixed_frequencies_are_read_with_the_suggested_options(public_data):
    path = public_data / "ons_unemployment_mgsx.csv"
    with pytest.raises(UnreadableError) as refusal:
        read_file(path)
    suggested = set(re.findall(r"--read (\w+=\w+)", str(refusal.value)))
    series = [found(read_file(path, parse_read_options([option])))[0] for option in suggested]
    assert sorted(series) == expected(public_data, path.name)


def test_flags_are_kept(public_data):
    path = public_data / "eurostat_population_flags.tsv"
    written = re.findall(r"\d ([a-z]+)\b", path.read_text().partition("\n")[2])
    rows = read_file(path).rows
    assert [flag for flag in rows.loc[~rows["missing"], "flag"] if flag] == written


def test_arabic_grid_equals_the_long_file():
    with (EXAMPLES / "karbala_electricity_losses.csv").open() as file:
        long = [(a, v, f"{month}-01", value) for a, v, month, value in list(csv.reader(file))[1:]]
    assert found(read_file(EXAMPLES / "karbala_electricity_losses_grid.csv")) == as_series(long)
