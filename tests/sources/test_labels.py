"""Keys, declarations, and the files of ../shared/cases/labels."""

import re
import shlex

import pandas as pd
import pytest
from python_calamine import load_workbook

from forecasting.errors import UnreadableError
from forecasting.sources.files import read_file
from forecasting.sources.reading import parse_read_options
from tests.sources.books import workbook as book_of

PLACES = ["Ashby", "Brindle"]
MEASURES = ["", ", Farms", ", Homes", ", Shops", ", Ports", ", Unmetered"]
# Values, areas and variables, as the folder's README gives them. A number is their count.
RIGHT = {
    "pc_axis.px": (11, PLACES, ["Books", "Films"]),
    "sdmx.json": (6, PLACES, ["Water delivered"]),
    "code_wins_over_name.csv": (24, [*PLACES, "Corley, 703", "Corley, 706", "Dunmow", "Elmet"], 1),
    "id_joins_variable.csv": (None, 5, ["Pupils", "Teachers"]),
    "parent_taken_for_area.csv": (50, [*(f"{c}{c}X" for c in "ABCDEFGHI"), "WHOLE"], ["Rate"]),
    "blocks_swap_area_and_variable.csv": (None, ["Region North", "Region South"], 4),
    "empty_column_named_like_area.csv": (36, None, None),
    "year_in_corner_cell.csv": (72, ["all"], ["Meter", "Pipe", "Valve"]),
    "measures_as_areas_with_footnote_marks.xlsx": (
        48, ["all"], [f"{a}{b}" for a in ("Water sold (Ml)", "Connections") for b in MEASURES]
    ),
    "code_as_variable_and_option_ignored.csv": (None, None, ["Litres per head, weather adjusted"]),
}  # fmt: skip


@pytest.fixture(scope="module")
def labels(shared):
    return shared("cases/labels")


@pytest.mark.parametrize("name", RIGHT)
def test_a_file_has_the_right_names(name, labels, observations, faulty_lines):
    delivery = read_file(labels / name)
    found, (count, *names) = observations(delivery), RIGHT[name]
    assert faulty_lines(delivery) == []
    assert len(found) == (count or len(found)) > 0
    for place, wanted in enumerate(names):
        own = sorted({row[place] for row in found})
        assert len(own) == wanted if isinstance(wanted, int) else own == sorted(wanted or own)


def test_a_compact_pivot_table_is_read_without_its_subtotals(labels, observations):
    found = observations(read_file(labels / "compact_pivot.xlsx"))
    months = list(pd.period_range("2022-01", "2023-12", freq="M").astype(str))
    for fuel in ("Diesel", "Petrol"):
        assert [row[2] for row in found if fuel in row[:2]] == months
    assert len(found) == 48


def test_the_index_of_a_saved_frame_is_no_variable(labels, observations):
    path = labels / "pandas_index.parquet"
    saved = pd.read_parquet(path).select_dtypes("number")
    values = [row[3] for row in observations(read_file(path))]
    assert sorted(values) == sorted(saved.to_numpy().ravel())


def test_weeks_are_shared_out_by_their_days(labels, observations):
    delivery = read_file(labels / "weekly_flat.csv", parse_read_options(["aggregate=sum"]))
    found = observations(delivery)
    assert len(found) > 1
    assert [row[3] for row in found] == [100 * pd.Period(row[2]).days_in_month for row in found]


def test_the_declaration_that_a_refusal_prints_reads_the_file(labels, observations):
    path = labels / "year_sheets_beside_summary.xlsx"
    with pytest.raises(UnreadableError, match="check and complete this") as refusal:
        read_file(path)
    pairs = shlex.split(str(refusal.value).splitlines()[-1])[1::2]
    found = observations(read_file(path, parse_read_options(pairs)))
    assert len({row[:2] for row in found}) == 24
    for year in ("2020", "2021", "2022"):
        rows = load_workbook(path).get_sheet_by_name(year).to_python()[6:]
        cells = [cell for row in rows for cell in row[3:]]
        assert sorted(row[3] for row in found if row[2] == year) == sorted(cells)


def test_an_option_that_changes_nothing_says_so(labels):
    path, pairs = labels / "code_as_variable_and_option_ignored.csv", ["variable=water"]
    notes = read_file(path, parse_read_options(pairs), typed=["variable"]).notes
    assert "The option variable changes nothing in this file." in notes


def test_every_label_is_kept_but_a_remark_or_an_ignored_one(read):
    header = "Region,School,School code,Head,Unit,Comment,Year,Pupils\n"
    rows = [
        f"North,{school},{code},Head {code},persons,seen in {year},{year},{code + year}\n"
        for school, code in (("Oak", 17), ("Elm", 23))
        for year in range(2018, 2022)
    ]
    keys = read(header + "".join(rows), "ignore_columns=Head").keys
    assert keys["Oak", "Pupils"].values == {
        "Region": "North",
        "School": "Oak",
        "School code": "17",
        "Unit": "persons",
        "measure": "Pupils",
    }


def test_tables_below_one_another_can_be_declared(read, observations):
    content = "Sales 2021,,\n,Q1,Q2\nKent,1,2\nYork,3,4\n,,\nSales 2022,,\n,Q1,Q2\nKent,5,6\n"
    places = ("labels.year=A1,A6", "labels.quarter=2,7", "labels.county=A")
    delivery = read(content, "cells=B3:", *places, "variable=sales")
    assert observations(delivery) == [
        ("Kent", "sales", "2021-Q1", 1), ("Kent", "sales", "2021-Q2", 2),
        ("Kent", "sales", "2022-Q1", 5), ("Kent", "sales", "2022-Q2", 6),
        ("York", "sales", "2021-Q1", 3), ("York", "sales", "2021-Q2", 4),
    ]  # fmt: skip
    again = read(content, remembered=delivery.reading)
    assert observations(again) == observations(delivery)


def test_a_sheet_s_name_can_be_a_key(tmp_path, observations):
    sheets = {
        name: [["", 2020, 2021], ["Pupils", n, n + 1]] for name, n in (("Oak", 5), ("Elm", 8))
    }
    book_of(**sheets).save(path := tmp_path / "schools.xlsx")
    pairs = ["cells=B2:", "labels.period=1", "labels.school=sheet", "labels.measure=A"]
    assert observations(read_file(path, parse_read_options(pairs))) == [
        ("Elm", "Pupils", "2020", 8), ("Elm", "Pupils", "2021", 9),
        ("Oak", "Pupils", "2020", 5), ("Oak", "Pupils", "2021", 6),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        (["cells=B2:"], "Say where its periods stand"),
        (["cells=B2:", "labels.period=?"], "'?' should be cells such as D7:G12"),
        (["cells=K20:L30", "labels.period=1"], "Nothing stands in the cells 'K20:L30'"),
    ],
)
def test_a_wrong_declaration_is_refused_with_its_cause(read, pairs, cause):
    with pytest.raises(UnreadableError, match=re.escape(cause)):
        read(",2020,2021\nKent,1,2\n", *pairs)


def test_a_refusal_names_the_column_at_fault(read):
    rows = "".join(f"Kent,{2000 + n if n < 3 else 'spring' * n},{n}\n" for n in range(12))
    with pytest.raises(UnreadableError, match="no usable period in 'period', as on line 5"):
        read("county,period,pupils\n" + rows)


def towns_by(header, labels):
    rows = (
        f"{label},Town {town},{year},{town + year}\n"
        for label in labels
        for town in range(24)
        for year in range(2018, 2022)
    )
    return f"{header},kunnat,year,value\n" + "".join(rows)


def test_with_no_header_to_go_by_the_most_numerous_labels_are_the_areas(read):
    rows = read(towns_by("sukupuoli", ["Miehet", "Naiset"])).rows
    assert (rows["area"].nunique(), set(rows["variable"])) == (24, {"Miehet", "Naiset"})


def test_few_areas_beside_many_other_labels_are_pointed_out(read):
    notes = read(towns_by("region", ["Urban", "Rural"])).notes
    assert [note for note in notes if note.startswith("Check the areas") and "'kunnat'" in note]


def test_numbered_quarters_do_not_pass_for_months(read):
    rows = [f"{y}0{q},Q{q} {y},{y + q}\n" for y in range(2018, 2022) for q in (1, 2, 3, 4)]
    with pytest.raises(UnreadableError, match=r"(?s)January to April.*1 quarterly series"):
        read("period,text,value\n" + "".join(rows))


def test_several_sheets_can_be_named(tmp_path, observations):
    sheets = {name: [["year", name], [2020, 1], [2021, 2]] for name in ("Sales", "Costs", "Tax")}
    book_of(**sheets).save(path := tmp_path / "accounts.xlsx")
    found = observations(read_file(path, parse_read_options(["sheet=Sales/C*"])))
    assert sorted({row[1] for row in found}) == ["Costs", "Sales"]


def test_a_misspelt_name_does_not_put_its_code_into_the_variables(tmp_path):
    names = {"07A1": "Oak Lane", "07A2": "Riverside", "08B1": "Hilltop", "08B2": "Hilltop"}
    lines = [
        f"{code},{name},{year},{year}" for code, name in names.items() for year in (2020, 2021)
    ]
    text = "\n".join(["Ref,School Name,Year,Pupils", *lines]).replace("Riverside", "Riversde", 1)
    (path := tmp_path / "schools.csv").write_text(text)
    delivery = read_file(path)
    assert set(delivery.rows["variable"]) == {"Pupils"}
    assert any("'Ref' has several names" in note for note in delivery.notes)
