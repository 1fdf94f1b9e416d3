"""Seeded panels and the example files, written in random layouts and spellings, and read back."""

import csv
import io
import os
import random
import re
import shlex
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

import pytest
from babel.dates import format_date

from forecasting.errors import UnreadableError
from forecasting.periods import Frequency
from forecasting.text.names import name_key

EXAMPLES = Path(__file__).parents[2] / "examples"
AREAS = ["Rafah", "Khan Younis", "NA", "007", "Korea, Rep.", "Ségou", 'The "Old" Town', "May"]
VARIABLES = ["pupils", "losses (kWh)", "rate, %", "Teachers"]
HEADERS = {
    *("area", "variable", "period", "value", "year", "month", "quarter", "time", "indicator"),
    *("Region", "Date", "Country", "Series", "District"),
}


def month_end(day):
    return (day.replace(day=28) + timedelta(4)).replace(day=1) - timedelta(1)


def quarter(day):
    return (day.month + 2) // 3


SPELLINGS = {
    Frequency.YEARLY: [
        lambda d: str(d.year),
        lambda d: f"{d.year}/{(d.year + 1) % 100:02d}",
        lambda d: f"{d.year}-{(d.year + 1) % 100:02d}",
        lambda d: f"{d.year}-{d.year + 1}",
        lambda d: f"{d.year} [YR{d.year}]",
        lambda d: f"31.12.{d.year}",
        lambda d: str(d.year).translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")),
    ],
    Frequency.QUARTERLY: [
        lambda d: f"{d.year}-Q{quarter(d)}",
        lambda d: f"Q{quarter(d)} {d.year}",
        lambda d: d.isoformat(),
        lambda d: month_end(d.replace(month=d.month + 2)).strftime("%d/%m/%Y"),
    ],
    Frequency.MONTHLY: [
        lambda d: d.strftime("%Y-%m"),
        lambda d: d.strftime("%YM%m"),
        lambda d: d.strftime("%d/%m/%Y"),
        lambda d: f"{d.month}/1/{d.year}",
        lambda d: month_end(d).isoformat(),
        lambda d: format_date(d, "y MMM", "en").upper(),
        lambda d: format_date(d, "MMM-yy", "en"),
        lambda d: format_date(d, "MMMM y", "fr"),
        lambda d: format_date(d, "MMMM y", "tr"),
        lambda d: format_date(d, "MMMM y", "ar_SY"),
    ],
}


def random_panel(rng):
    frequency = rng.choice(list(Frequency))
    first = frequency.ordinal(date(rng.randint(1975, 2012), rng.randint(1, 12), 1))
    days = [frequency.first_day(first + step) for step in range(rng.randint(5, 14))]
    # Small values, values that look like years, and large ones.
    low, high = rng.choice([(-50, 50), (1900, 2100), (1000, 9_000_000)])
    decimals = rng.choice([0, 1, 2, 3])
    panel = {
        (area, variable, day): round(rng.uniform(low, high), decimals)
        for area in rng.sample(AREAS, rng.randint(1, 4))
        for variable in rng.sample(VARIABLES, rng.randint(2, 3))
        for day in days
    }
    gaps = rng.sample(list(panel), len(panel) // 12)
    return frequency, {key: None if key in gaps else value for key, value in panel.items()}


def example_panel(name, frequency):
    with (EXAMPLES / name).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    panel = {}
    for row in rows:
        area = row.pop("area")
        day = date.fromisoformat(f"{row.pop('period', None) or row.pop('year')}-01-01"[:10])
        values = {row["variable"]: row["value"]} if "value" in row else row
        panel |= {(area, variable, day): float(value) for variable, value in values.items()}
    return frequency, panel


def lay_out(rng, frequency, panel, number):
    """Rows of cells, with the header rows apart."""
    areas, variables, days = (list(dict.fromkeys(key[i] for key in panel)) for i in range(3))
    period = rng.choice(SPELLINGS[frequency])
    days = days[:: rng.choice([1, -1])]

    def cell(*key):
        return number(panel.get(key))

    series = [(area, variable) for area in areas for variable in variables]
    layouts = ["long", "variables", "areas", "across", "two rows", "one header"]
    within_years = ["parts", "numbered parts", "grid", "turned grid"]
    layout = rng.choice(layouts + within_years * (frequency.season > 1))
    if layout == "long":
        rows = [[a, v, period(d), cell(a, v, d)] for a, v in series for d in days]
        return [["area", "variable", "period", "value"]], rng.sample(rows, len(rows))
    if layout == "variables":
        rows = [[a, period(d), *(cell(a, v, d) for v in variables)] for a in areas for d in days]
        return [["Region", "Date", *variables]], rows
    if layout == "areas":
        rows = [[period(d), v, *(cell(a, v, d) for a in areas)] for d in days for v in variables]
        return [["time", "indicator", *areas]], rows
    if layout == "across":
        rows = [[a, v, *(cell(a, v, d) for d in days)] for a, v in series]
        return [["Country", "Series", *map(period, days)]], rows
    if layout in ("two rows", "one header"):
        pairs = [(v, d) for v in variables for d in days]
        rows = [[a, *(cell(a, v, d) for v, d in pairs)] for a in areas]
        if layout == "one header":
            return [["District", *(f"{v} {frequency.label(d)}" for v, d in pairs)]], rows
        upper = ["", *(v if d == days[0] else "" for v, d in pairs)]
        return [upper, ["District", *(period(d) for _, d in pairs)]], rows

    starts = range(1, 13, frequency.months)
    language = rng.choice(["en", "de", "es", "tr", "ar", "ar_IQ", "ru"])
    parts = {
        month: format_date(
            date(2000, month, 1), "LLLL" if frequency.season == 12 else "'Q'Q", language
        )
        for month in starts
    }
    unit = "period"
    if layout == "numbered parts":
        unit = "month" if frequency.season == 12 else "quarter"
        parts = {month: place for place, month in enumerate(starts, start=1)}
    years = sorted({day.year for day in days})
    if layout in ("parts", "numbered parts"):
        rows = [[a, v, d.year, parts[d.month], cell(a, v, d)] for a, v in series for d in days]
        return [["area", "variable", "year", unit, "value"]], rows
    if layout == "grid":
        rows = [
            [a, v, y, *(cell(a, v, date(y, m, 1)) for m in starts)]
            for a, v in series
            for y in years
        ]
        return [["area", "variable", "year", *parts.values()]], rows
    rows = [
        [a, v, parts[m], *(cell(a, v, date(y, m, 1)) for y in years)]
        for a, v in series
        for m in starts
    ]
    return [["area", "variable", "period", *years]], rows


def invented_word(rng):
    letters = rng.choice(["bdgkzvx", "ბგდზკვხ", "բգդզկվխ"])
    return "".join(rng.choice(letters) + rng.choice(letters) for _ in range(3))


def write(rng, frequency, panel, translate=False):
    """The file, and the options that would settle what it leaves open."""
    decimal, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0")])
    separator = rng.choice(";\t|" if thousands == "." else ",;\t|")
    gap, padding = rng.choice(["", "..", "n/a", "-", ":"]), rng.choice(["", " "])
    flags = rng.choice([[""], ["", "", "", " p", "*"]])

    def number(value):
        if value is None:
            return gap
        digits = f"{value:,}".removesuffix(".0").translate({44: thousands, 46: decimal})
        return f"{padding}{digits}{rng.choice(flags)}{padding}"

    header, rows = lay_out(rng, frequency, panel, number)
    if translate:
        header = [[invented_word(rng) if c in HEADERS else c for c in row] for row in header]
    case = rng.choice([str, str, lambda cell: str(cell).upper()])
    header = [list(map(case, row)) for row in header]
    if rng.random() < 0.3:
        rows.insert(rng.randrange(1, len(rows) + 1), [])
    above = rng.choice(
        [
            [],
            [["Table 3: figures, 1990-2020"], []],
            [["Source:", "Ministry"], ["Exported:", "2024-01-05"], []],
        ]
    )
    below = rng.choice([[], [[], ["Source: Ministry of Education, 2021"]], [["* provisional"]]])
    table = [*above, *header, *rows, *below]
    if rng.random() < 0.5:  # as a spreadsheet saves it
        table = [[*row, *[""] * (len(header[-1]) - len(row))] for row in table]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(table)
    encodings = ["utf-8", "utf-8-sig", "utf-16"]
    if re.fullmatch("[\0-\xff]*", text.getvalue()):
        encodings.append("cp1252")
    truth = {f"decimal={'point' if decimal == '.' else 'comma'}", f"frequency={frequency}"}
    return text.getvalue().encode(rng.choice(encodings)), truth


def check(rng, frequency, panel, read, observations, faulty_lines):
    content, truth = write(rng, frequency, panel)
    try:
        delivery = read(content)
    except UnreadableError as refusal:
        # Only a real doubt may be refused, and a suggested option must settle it.
        suggested = {shlex.split(found)[0] for found in re.findall(r"--read (\S+\w)", str(refusal))}
        assert "Nothing shows" in str(refusal) and suggested & truth, refusal
        delivery = read(content, *(suggested & truth))
    assert faulty_lines(delivery) == []
    assert sorted(
        (name_key(a), name_key(v), p, x) for a, v, p, x in observations(delivery)
    ) == sorted(
        (name_key(area), name_key(variable), frequency.label(day), value)
        for (area, variable, day), value in panel.items()
        if value is not None
    )


@pytest.mark.parametrize("seed", range(240))
def test_random_panel(seed, read, observations, faulty_lines):
    rng = random.Random(seed)
    check(rng, *random_panel(rng), read, observations, faulty_lines)


def nameless(found):
    """Which key is the area cannot be known without words, but which values are one series can."""
    series = defaultdict(list)
    for area, variable, period, value in found:
        series[area, variable].append((period, value))
    return sorted(map(sorted, series.values()))


@pytest.mark.parametrize("seed", range(int(os.environ.get("ROUND_TRIPS", "160"))))
def test_headers_in_no_known_language(seed, read, observations, faulty_lines):
    """Right or refused, never wrong. Of the readings that a refusal offers, one is right."""
    rng = random.Random(seed)
    frequency, panel = random_panel(rng)
    content, _ = write(rng, frequency, panel, translate=True)
    expected = nameless(
        (*key[:2], frequency.label(key[2]), x) for key, x in panel.items() if x is not None
    )
    try:
        readings = [read(content)]
    except UnreadableError as refusal:
        offered = re.findall(r"^  (--read .*)  gives", str(refusal), re.MULTILINE)
        readings = [read(content, *shlex.split(line)[1::2]) for line in offered]
        if not readings:
            return
    assert (expected, []) in [(nameless(observations(r)), faulty_lines(r)) for r in readings]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(
    ("name", "frequency"),
    [
        ("gaza_schools.csv", Frequency.YEARLY),
        ("karbala_electricity_losses.csv", Frequency.MONTHLY),
        ("mali_unemployment.csv", Frequency.YEARLY),
    ],
)
def test_example_saved_again(name, frequency, seed, read, observations, faulty_lines):
    rng = random.Random(f"{name}{seed}")
    check(rng, *example_panel(name, frequency), read, observations, faulty_lines)


@pytest.mark.parametrize("seed", range(100))
def test_one_spoilt_row_is_reported_and_harms_no_other(seed, read, observations, faulty_lines):
    rng = random.Random(seed)
    header = rng.choice([["area", "variable", "period", "value"], ["Region", "Item", "Year", "kg"]])
    rows = [
        [area, "rice", str(year), f"{rng.uniform(1, 3000):.1f}"]
        for area in ["North", "South"][: rng.randint(1, 2)]
        for year in range(2001, 2006)
    ]
    place = rng.randrange(len(rows))
    good = sorted((*row[:3], float(row[3])) for row in rows if row is not rows[place])
    column, cell = rng.choice(
        [(0, ""), (1, ""), (2, ""), (2, "20O3"), (2, "2003-13"), (2, "2003-Q2"), (2, "2003-05-01"),
         (3, "x12"), (3, "1.2.3"), (3, "-inf"), (3, "1,234.5"), (3, '"12'), (3, None)]
    )  # fmt: skip
    rows[place][column] = cell
    delivery = read(
        "".join(",".join(c for c in row if c is not None) + "\n" for row in [header, *rows])
    )
    assert observations(delivery) == good
    assert faulty_lines(delivery) == [place + 2]


@pytest.mark.parametrize("seed", range(6))
def test_mangled_file_gives_rows_or_a_cause(seed, read):
    rng = random.Random(seed)
    for _ in range(25):
        content = bytearray(write(rng, *random_panel(rng))[0][: rng.choice([40, 150, 600])])
        for _ in range(rng.randint(0, 8)):
            place = rng.randrange(len(content))
            content[place : place + rng.randint(0, 9)] = rng.choice(
                [b",", b'"', b"\n", b"\xe9", b"9"]
            )
        try:
            assert (read(bytes(content)).rows["line"] > 0).all()
        except UnreadableError as refusal:
            assert "could not be followed" not in str(refusal), bytes(content)
