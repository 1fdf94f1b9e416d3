"""Files whose first reading is wrong: each is read right, or refused with options that work."""

import csv
import json
import re
import shlex
from pathlib import Path

import pytest

from forecasting.errors import UnreadableError
from forecasting.sources.files import read_file
from forecasting.sources.reading import parse_read_options
from forecasting.text.names import name_key
from tests.sources.books import workbook as book_of

FILES = Path(__file__).parent / "files"
# The number of areas, of series and of values, and the first and last period.
EXPECTED = {
    "01_values_taken_for_years.csv": (1, 2, 24, "2021-01", "2021-12"),
    "01b_values_taken_for_years_yyyymm.csv": (1, 2, 24, "2021-01", "2021-12"),
    "02_status_mark_splits_series.csv": (2, 2, 8, "2018", "2021"),
    "03a_area_variable_swapped.csv": (2, 2, 8, "2018", "2021"),
    "03b_levels_in_columns.csv": (7, 14, 42, "2018", "2020"),
    "03c_fy_becomes_variable.csv": (2, 2, 8, "2018", "2021"),
    "04_month_names_become_areas.csv": (1, 1, 24, "2020-01", "2021-12"),
    "05a_year_code_JJ00.csv": (1, 1, 6, "1997", "2002"),
    "05b_era_year_in_january.csv": (1, 1, 24, "2021-01", "2022-12"),
    "06_stacked_blocks.csv": (2, 4, 12, "2020", "2022"),
    "07a_one_year_two_header_rows.csv": (3, 3, 3, "2022", "2022"),
    "07b_one_year_arabic_numbered.csv": (13, 13, 13, "2023", "2023"),
    "08_gbk_advice.csv": (25, 25, 625, "1993", "2017"),
    "09_change_column_is_a_year.csv": (2, 2, 8, "2019", "2022"),
    "10_sheet_per_year.xlsx": (3, 3, 9, "2020", "2022"),
    "11_year_in_an_area_name.csv": (5, 5, 120, "2021-01", "2022-12"),
    "12_status_letters_become_areas.csv": (1, 1, 24, "2021-01", "2022-12"),
    "13_unit_row_splits_series.csv": (1, 6, 36, "2021-01", "2021-06"),
    "14_tables_side_by_side.csv": (2, 4, 96, "2021-01", "2022-12"),
}


def rows_of(start):
    return read_file(next(FILES.glob(f"{start}_*"))).rows


@pytest.mark.parametrize("name", EXPECTED)
def test_file_is_read_right_and_so_again(name, observations, faulty_lines):
    delivery = read_file(FILES / name)
    found = observations(delivery)
    periods = sorted(row[2] for row in found)
    counts = len({row[0] for row in found}), len({row[:2] for row in found}), len(found)
    assert (*counts, periods[0], periods[-1]) == EXPECTED[name]
    assert faulty_lines(delivery) == []
    assert observations(read_file(FILES / name, delivery.reading)) == found
    assert observations(read_file(FILES / name, remembered=delivery.reading)) == found


@pytest.mark.parametrize(
    ("start", "column", "names"),
    [
        ("01", "variable", {"Visitors", "Staff"}),
        ("03a", "area", {"011001", "022002"}),
        ("03b", "area", {"Freedonia", "Upland", "Lowland", "Ashby", "Brill", "Corve", "Dunn"}),
        ("06", "variable", {"Male", "Female"}),
        ("12", "flag", {"A", "P"}),
        ("13", "area", {"Freedonia"}),
        ("14", "area", {"Juniors", "Seniors"}),
    ],
)
def test_names(start, column, names):
    assert set(rows_of(start)[column]) == names


def test_values_and_flags():
    assert rows_of("07a")["value"].sum() == 92_880
    numbered = FILES / "07b_one_year_arabic_numbered.csv"
    for options in ([], ["period=2023"], ["period=2023", "decimal=point"]):
        assert read_file(numbered, parse_read_options(options)).rows["value"].sum() == 199_790
    assert list(rows_of("02")["flag"]) == ["", "", "", "PE"] * 2
    assert list(rows_of("09")["value"][:4]) == [3100, 3200, 3350, 3400]
    lines = (FILES / "08_gbk_advice.csv").read_text("gbk").splitlines()[2:]
    assert set(rows_of("08")["area"]) == {row[0] for row in csv.reader(lines)}


def test_levels_give_the_hierarchy():
    assert read_file(FILES / "03b_levels_in_columns.csv").totals == {
        "Freedonia": ["Upland", "Lowland"],
        "Upland": ["Ashby", "Brill"],
        "Lowland": ["Corve", "Dunn"],
    }


def offers(refusal):
    lines = re.findall(r"^  (--read .*)  gives (.*)", str(refusal.value), re.MULTILINE)
    return {tuple(shlex.split(options)[1::2]): gives for options, gives in lines}


def test_two_close_readings_are_both_shown(read, observations):
    rows = [f"{year},{n},{year + 100 * n}.5" for year in (2021, 2022) for n in range(1, 13)]
    content = "\n".join(["year,kvz,x", *rows])
    with pytest.raises(UnreadableError, match="may be parts of the year") as refusal:
        read(content)
    shown = offers(refusal)
    assert sorted(gives[:9] for gives in shown.values()) == ["1 monthly", "12 yearly"]
    assert str(refusal.value).count("period_columns=kvz") == 1
    assert all(len(observations(read(content, *options))) == 24 for options in shown)


def test_poor_reading_is_not_stored_and_no_option_is_made_up(read):
    years = (1710, 1893, 1745, 1821, 1902, 1777, 1868)
    content = "bill,litres,staff\n" + "".join(f"kz{y}x,{y * 31},{y}\n" for y in years)
    with pytest.raises(UnreadableError, match="scattered from 1710 to 1902") as refusal:
        read(content)
    assert not refusal.value.offers
    assert str(refusal.value).endswith("--read 'labels.period=?'")


def workbook(path, sheets):
    book_of(**sheets).save(path)
    return path


def test_sheet_per_variable_and_a_later_delivery_with_one_more(tmp_path, observations):
    sheets = {
        "Pupils": [["area", 2019, 2020], ["A", 10, 11], ["B", 20, 21]],
        "Teachers": [["area", 2019, 2020], ["A", 1, 2], ["B", 3, "oops"]],
    }
    first = read_file(workbook(tmp_path / "schools.xlsx", sheets))
    assert ("B", "Teachers", "2019", 3) in observations(first)
    assert first.raw_text(first.rows["line"][-1:].tolist()) == ["B,3,oops"]
    later = workbook(tmp_path / "later.xlsx", {"Rooms": [["area", 2021], ["A", 5]]})
    assert observations(read_file(later, remembered=first.reading)) == [("A", "Rooms", "2021", 5)]


def test_sheet_per_year_of_months(tmp_path, observations):
    sheets = {
        str(year): [["area", "Jan", "Feb", "Mar"], ["A", year, 2, 3]] for year in (2020, 2021)
    }
    found = observations(read_file(workbook(tmp_path / "x.xlsx", sheets)))
    assert [row[2:] for row in found[::3]] == [("2020-01", 2020), ("2021-01", 2021)]


def test_unlike_sheets_need_a_choice(tmp_path):
    sheets = {
        "Yearly": [["area", 2019, 2020], ["A", 10, 11], ["B", 20, 21]],
        "Monthly": [["month", "x"], *([f"2020-0{n}", n] for n in range(1, 5))],
    }
    with pytest.raises(UnreadableError, match="Several sheets") as refusal:
        read_file(workbook(tmp_path / "x.xlsx", sheets))
    assert list(offers(refusal)) == [("sheet=Yearly",), ("sheet=Monthly",)]


def test_dot_leaders_are_no_part_of_a_name(read):
    delivery = read("state,2019,2020\nAlabama ......,1,2\nWash. D.C.,3,4\nOhio. . . .,5,6\n")
    assert list(delivery.rows["area"].unique()) == ["Alabama", "Wash. D.C.", "Ohio"]
    assert name_key("Alabama ......") == name_key("Alabama…") == name_key("alabama")


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        (["2019KW01", "2019KW02"], ["2019-Q1", "2019-Q2"]),
        (["2019MM03", "2019MM04"], ["2019-03", "2019-04"]),
        (["2019 3/4", "2019 4/4"], ["2019-Q3", "2019-Q4"]),
        (["2019年1-3月", "2019年第二季度"], ["2019-Q1", "2019-Q2"]),
        (["平成30年", "令和元年", "令和2年"], ["2018", "2019", "2020"]),
        (["99年12月", "100年1月", "100年2月"], ["2010-12", "2011-01", "2011-02"]),
        (["2562", "2563", "2564"], ["2019", "2020", "2021"]),
        (
            ["2019-3", "2019-4", "2020-1", "2020-2", "2020-3"],
            ["2019-Q3", "2019-Q4", "2020-Q1", "2020-Q2", "2020-Q3"],
        ),
    ],
)
def test_periods_of_other_offices(periods, expected, read, observations):
    content = "period,x\n" + "".join(f"{period},{n}.5\n" for n, period in enumerate(periods))
    assert [row[2] for row in observations(read(content))] == expected


def test_json_stat(read, observations):
    cube = {
        "class": "dataset",
        "id": ["region", "year"],
        "size": [2, 2],
        "dimension": {
            "region": {"category": {"index": {"s": 1, "n": 0}, "label": {"s": "Sud", "n": "Nord"}}},
            "year": {"category": {"index": ["2019", "2020"]}},
        },
        "value": {"0": 1, "1": 2, "3": 4},
    }
    assert [(row[0], *row[2:]) for row in observations(read(json.dumps(cube)))] == [
        ("Nord", "2019", 1),
        ("Nord", "2020", 2),
        ("Sud", "2020", 4),
    ]


def pupils(*years):
    return [["Year", "Pupils"], *([year, year - 1500] for year in years)]


def test_a_further_sheet_renames_no_series(tmp_path):
    first = read_file(workbook(tmp_path / "a.xlsx", {"Data": pupils(2021, 2022)}))
    sheets = {"Data": pupils(2022, 2023), "Previous": pupils(2021, 2022)}
    with pytest.raises(UnreadableError, match="--read sheet=Data"):
        read_file(workbook(tmp_path / "b.xlsx", sheets), remembered=first.reading)


def test_sheets_with_other_years_are_not_spliced(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"Kent": pupils(2019, 2020), "Essex": pupils(2021, 2022)})
    whole = read_file(path)
    assert list(whole.rows["area"]) == ["Kent", "Kent", "Essex", "Essex"]
    one = read_file(path, parse_read_options(["sheet=Essex"]), whole.reading)
    assert set(one.rows["area"]) == {"Essex"}


def test_numbered_sheets_are_named_by_their_titles(tmp_path):
    sheets = {
        f"Sheet{n}": [[title], [], *pupils(2019, 2020)] for n, title in enumerate(["Kent", "Essex"])
    }
    assert set(read_file(workbook(tmp_path / "a.xlsx", sheets)).rows["area"]) == {"Kent", "Essex"}


def test_a_sheet_s_year_wins_over_values_that_look_like_years(tmp_path, observations):
    header = ["School", "Pupils", "Teachers"]
    sheets = {
        "2021": [header, ["Ash", 1990, 101], ["Elm", 2004, 110]],
        "2022": [header, ["Ash", 1995, 102], ["Elm", 2010, 111]],
    }
    found = observations(read_file(workbook(tmp_path / "a.xlsx", sheets)))
    assert len(found) == 8 and ("Elm", "Pupils", "2022", 2010) in found
    with pytest.raises(UnreadableError, match="Several sheets"):
        read_file(workbook(tmp_path / "b.xlsx", sheets | {"Current": [header, ["Ash", 5, 6]]}))


def test_sheet_per_year_of_months_is_read_again(tmp_path, observations):
    months = [["Month", "Gas"], ["Jan", 5], ["Feb", 6], ["Mar", 7]]
    first = read_file(workbook(tmp_path / "a.xlsx", {"2021": months, "2022": months}))
    later = read_file(workbook(tmp_path / "b.xlsx", {"2023": months}), remembered=first.reading)
    assert observations(later)[0] == ("all", "Gas", "2023-01", 5)


LEVELS = "Year,Level,Country,Region,District,x\n"
PLACES = ("1,E,,", "2,E,North,", "2,E,South,", "3,E,North,Newport", "3,E,South,Newport")


@pytest.mark.parametrize(
    ("first", "later", "expected"),
    [
        ("年月,x\n11111,5\n11112,6\n11201,7\n", "年月,x\n11202,8\n", ("all", "x", "2023-02", 8)),
        ("年,x\n平成30年,5\n31,6\n2,7\n3,8\n", "年,x\n令和4年,9\n", ("all", "x", "2022", 9)),
        (
            LEVELS + "".join(f"{year},L{place},5\n" for year in (2021, 2022) for place in PLACES),
            LEVELS + "2023,L3,E,South,Newport,6\n",
            ("E, South, Newport", "x", "2023", 6),
        ),
    ],
)
def test_one_later_row_is_dated_and_named_alike(first, later, expected, read, observations):
    before = read(first)
    assert before.rows["period"].dt.year.min() >= 2018 and expected[0] in set(before.rows["area"])
    assert observations(read(later, remembered=before.reading)) == [expected]


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ("学年,2021,2022\n" + "".join(f"{n}年,5{n},6{n}\n" for n in range(1, 7)), 12),
        ("Year,M1,M2,M3,M4\n2021,1,2,3,4\n2022,5,6,7,8\n", 8),
        ("Area,2035,2050,2075,2100\nKent,1,2,3,4\n", 4),
        ("Area,Year,x\n" + "".join(f"{a},{2015 + n % 4},5\n" for n, a in enumerate("BCDEFGH")), 7),
    ],
)
def test_odd_but_plainly_headed_file_is_read(content, count, read, observations):
    assert len(observations(read(content))) == count


@pytest.mark.parametrize(
    ("names", "titles", "periods"),
    [
        (["19-20", "20-21"], ["Pupils", "Pupils"], ["2019", "2020"]),
        (
            ["Jan", "Feb"],
            ["Arrivals, January 2013", "Arrivals, February 2013"],
            ["2013-01", "2013-02"],
        ),
    ],
)
def test_a_sheet_s_period_is_in_its_name_or_title(names, titles, periods, tmp_path, observations):
    sheets = {
        name: [[title], [], ["Town", "People"], ["Ash", 5 + n], ["Elm", 7]]
        for n, (name, title) in enumerate(zip(names, titles, strict=True))
    }
    found = observations(read_file(workbook(tmp_path / "a.xlsx", sheets)))
    assert found[:2] == [("Ash", "People", periods[0], 5), ("Ash", "People", periods[1], 6)]


@pytest.mark.parametrize(
    ("title", "header", "name", "first"),
    [
        ("Jobless in September 2021", "Men,Women", "a.csv", "period=September 2021"),
        ("Arrivals up to February 2018", "January,February", "a.csv", "period=2018"),
        ("Pupils", "Boys,Girls", "roll_2019.csv", "period=2019"),
    ],
)
def test_the_period_offered_is_the_one_in_the_title_or_name(title, header, name, first, read):
    with pytest.raises(UnreadableError) as refusal:
        read(f"{title}\n\nTown,{header}\nAsh,5,6\nElm,7,8\n", name=name)
    assert next(iter(offers(refusal))) == (first,)


def test_months_that_stop_short_are_no_grades(read, observations):
    rows = [f"{2020 + n // 12},{n % 12 + 1},{n}.5" for n in range(27)]
    assert observations(read("\n".join(["year,kvz,x", *rows])))[-1] == ("all", "x", "2022-03", 26.5)


def test_a_later_quarter_named_by_its_month_fits(read, observations):
    rows = [
        f"{month}-{year},5\n" for year in (2019, 2020) for month in ("Mar", "Jun", "Sep", "Dec")
    ]
    before = read("period,x\n" + "".join(rows)).reading
    later = read("period,x\nMar-2021,7\n", remembered=before)
    assert observations(later) == [("all", "x", "2021-Q1", 7)]
    with pytest.raises(UnreadableError, match="does not fit"):
        read("period,x\nApr-2021,7\n", remembered=before)


def test_month_sheets_take_the_year_that_is_said_and_come_one_at_a_time(tmp_path, observations):
    table = [["Town", "People", "Cars"], ["Ash", 5, 1], ["Elm", 7, 2]]
    path = workbook(tmp_path / "a.xlsx", dict.fromkeys(("Jan", "Feb"), table))
    first = read_file(path, parse_read_options(["period=2020"]))
    assert [row[2] for row in observations(first)[:2]] == ["2020-01", "2020-02"]
    later = workbook(tmp_path / "b.xlsx", {"Mar": [["Counts of March 2020"], [], *table]})
    assert observations(read_file(later, remembered=first.reading))[0] == (
        "Ash",
        "Cars",
        "2020-03",
        1,
    )


def test_sheets_of_ages_keep_their_names_and_months_name_no_variable(tmp_path):
    table = [["Town", 2019, 2020], ["Ash", 5, 1], ["Elm", 7, 2]]
    ages = ("0-15", "16-17", "18-64")
    found = read_file(workbook(tmp_path / "a.xlsx", dict.fromkeys(ages, table)))
    assert set(found.rows["variable"]) == set(ages)
    with pytest.raises(UnreadableError, match="named 'Jan', 'Feb'"):
        read_file(workbook(tmp_path / "b.xlsx", dict.fromkeys(("Jan", "Feb"), table)))


def test_a_code_stays_a_code_in_one_later_row(read, observations):
    towns = ((4, "Ash"), (9, "Elm"), (6, "Oak"))
    rows = [f"{year},{n},{town},{year - n}\n" for year in (2019, 2020, 2021) for n, town in towns]
    before = read("year,kx,kname,x\n" + "".join(rows)).reading
    later = read("year,kx,kname,x\n2022,9,Elm,5\n", remembered=before)
    assert observations(later) == [("Elm", "x", "2022", 5)]
