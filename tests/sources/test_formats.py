"""Containers and encodings."""

import gzip
import io
import json
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt
from babel.units import get_unit_name

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.files import read_file
from tests.sources.books import workbook

EXAMPLES = Path(__file__).parents[2] / "examples"
TEXT = "area,period,pupils\nNA,2019-01,1.234\nNA,2019-02,2.5\n007,2019-01,3\n"
RECORDS = [
    {"area": "NA", "period": "2019-01", "pupils": 1.234},
    {"area": "NA", "period": "2019-02", "pupils": 2.5},
    {"area": "007", "period": "2019-01", "pupils": 3},
]
EXPECTED = sorted((r["area"], "pupils", r["period"], r["pupils"]) for r in RECORDS)


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def written(method, frame=None, **options):
    frame = pd.DataFrame(RECORDS) if frame is None else frame
    content = io.BytesIO()
    getattr(frame, method)(content, **options)
    return content.getvalue()


def dated():
    return pd.DataFrame(RECORDS).assign(period=lambda frame: pd.to_datetime(frame["period"]))


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([RECORDS[0].keys(), *(record.values() for record in RECORDS)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    return saved(book)


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


FORMATS = {
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "zip": lambda: zipped(data=TEXT),
    "utf-16 with tabs": lambda: TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda: TEXT.encode("utf-16-be"),
    "sep line": lambda: "sep=|\n" + TEXT.replace(",", "|"),
    "NUL padding": lambda: TEXT.replace("NA,", "NA\0,"),
    "xlsx": lambda: written("to_excel", dated(), engine="xlsxwriter"),
    "xls": xls,
    "ods": lambda: written("to_excel", dated(), engine="odf", index=False),
    "parquet": lambda: written("to_parquet", dated()),
    "parquet, other types": lambda: written(
        "to_parquet",
        pd.DataFrame(RECORDS).assign(
            area=lambda frame: frame["area"].astype("category"),
            period=lambda frame: pd.PeriodIndex(frame["period"], freq="M"),
            pupils=[Decimal("1.234"), Decimal("2.5"), Decimal(3)],
        ),
    ),
    "json": lambda: json.dumps(RECORDS, indent=1),
    "json, wrapped": lambda: json.dumps([{"page": 1}, RECORDS]),
    "json, nested": lambda: json.dumps(
        {
            "data": [
                {"area": r["area"], "points": [{"period": r["period"], "pupils": r["pupils"]}]}
                for r in RECORDS
            ]
        }
    ),
    "json, rows as lists": lambda: json.dumps(
        [list(RECORDS[0]), *(list(r.values()) for r in RECORDS)]
    ),
    "json, columns": lambda: written("to_json"),
    "json, milliseconds": lambda: json.dumps(
        [r | {"period": pd.Timestamp(r["period"]).value // 10**6} for r in RECORDS]
    ),
    "json lines": lambda: "\n".join(map(json.dumps, RECORDS)),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_format_is_told_from_the_content(kind, read, observations):
    assert observations(read(FORMATS[kind](), name="data.bin")) == EXPECTED


@pytest.mark.parametrize("kind", ["gzip", "zip", "xlsx", "ods", "xls", "parquet", "json"])
def test_half_a_file_is_refused(kind, read):
    content = FORMATS[kind]()
    with pytest.raises(UnreadableError, match=r"damaged|cut short|cannot be opened"):
        read(content[: len(content) // 2])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "It is empty"),
        (b"[]", "It is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not text"),
        (b"%PDF-1.7", "PDF"),
        (b"<!DOCTYPE html><html>Not found</html>", "web page"),
        (zipped(a=TEXT, b=TEXT), "Unpack it"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_content_is_refused(content, cause, read):
    with pytest.raises(UnreadableError, match=cause):
        read(content)


def test_absent_file_is_refused(tmp_path):
    with pytest.raises(UnreadableError, match=r"absent\.csv: It cannot be opened"):
        read_file(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("encoding", "areas"),
    [
        ("cp1252", ["Thüringen", "Baden-Württemberg"]),
        ("cp1252", ["Côte d’Ivoire", "São Tomé", "Curaçao", "Åland"]),
        ("cp1252", ["Ségou"]),
        ("cp1252", ["Hafnarfjörður", "Garðabær"]),
        ("cp1254", ["İstanbul", "Şanlıurfa", "Muğla"]),
        ("cp1254", ["Eskişehir"]),
        ("cp1254", ["Aydın"]),
        ("cp1256", ["غزة", "خان يونس", "رفح"]),
        ("cp1256", ["كربلاء"]),
        ("cp1250", ["Łódź", "Śląskie", "Małopolskie"]),
        ("cp1251", ["Москва", "Казань"]),
        ("cp1253", ["Αττική", "Κρήτη"]),
    ],
)
def test_code_page_is_found_wherever_its_letters_stand(encoding, areas, read):
    names = [f"place {number}" for number in range(3000)] + areas
    text = "area,year,pupils\n" + "".join(f"{name},2019,1\n" for name in names)
    delivery = read(text.encode(encoding))
    assert list(delivery.rows["area"]) == names
    assert any(encoding in note for note in delivery.notes)


def test_arabic_grid_in_its_code_page(read, observations):
    path = EXAMPLES / "karbala_electricity_losses_grid.csv"
    delivery = read(path.read_text("utf-8").encode("cp1256"), name=path.name)
    assert observations(delivery) == observations(read_file(path))


@pytest.mark.parametrize(
    ("encoding", "area"),
    [
        ("gbk", "北京市朝阳区"),
        ("gbk", "雕绩分囱雕绩分"),  # mostly valid as UTF-8 too
        ("cp932", "東京都港区"),
        ("cp949", "서울특별시"),
    ],
)
def test_double_byte_code_page_is_found_or_offered(encoding, area, read):
    content = f"area,year,pupils\n{area},2019,1\n".encode(encoding)
    try:
        delivery = read(content)
    except UnreadableError as refusal:
        assert f"--read encoding={encoding}" in str(refusal) and area in str(refusal)
        delivery = read(content, f"encoding={encoding}")
    assert list(delivery.rows["area"]) == [area]


@pytest.mark.parametrize(
    ("encoding", "language"),
    [
        *(("gbk", "zh"), ("cp950", "zh_Hant"), ("cp932", "ja"), ("euc_jp", "ja")),
        *(("cp949", "ko"), ("cp874", "th"), ("koi8_r", "ru"), ("cp866", "ru"), ("cp1251", "ru")),
    ],
)
def test_code_page_is_found_from_words_that_are_no_places(encoding, language, read):
    units = ("duration-month", "mass-ton", "energy-kilowatt-hour", "volume-liter", "area-hectare")
    names = [get_unit_name(unit, locale=language) for unit in units]
    text = "area,year,pupils\n" + "".join(f"{name},2019,1\n" for name in names)
    assert list(read(text.encode(encoding)).rows["area"]) == names


def test_stray_byte_in_utf8(read):
    content = "area,year,x\nSégou,2018,1\nSégou,2019,2\n".encode() + b"S\xe9gou,2020,3\n"
    assert set(read(content).rows["area"]) == {"Ségou"}


def test_sheet_with_the_data_is_found(read, observations):
    book = workbook(
        Notes=[["About"], ["Published", date(2024, 1, 5)], ["Tables", 1]],
        Data=[[], [None, "Pupils"], [None, "area", 2019, 2020], [None, "A", 1.234, "2,5"]],
        Hidden=[["area", 2019, 2020], ["B", 1, 2]],
    )
    book["Hidden"].sheet_state = "hidden"
    delivery = read(saved(book))
    assert observations(delivery) == [("A", "data", "2019", 1.234), ("A", "data", "2020", 2.5)]
    assert list(delivery.rows["line"]) == [4, 4]
    assert delivery.raw_text([4]) == ["A,1.234,2,5"]


def test_sheets_can_be_read_one_at_a_time(read, observations):
    content = saved(workbook(Rafah=[["year", "x"], [2019, 1]], Gaza=[["year", "x"], [2019, 2]]))
    assert observations(read(content)) == [("Gaza", "x", "2019", 2), ("Rafah", "x", "2019", 1)]
    first = read(content, "sheet=rafah", "area=Rafah")
    assert observations(first) == [("Rafah", "x", "2019", 1)]
    with pytest.raises(UnreadableError, match="--read area=NAME"):
        read(content, "sheet=Gaza", remembered=first.reading)
    second = read(content, "sheet=Gaza", "area=Gaza", remembered=first.reading)
    assert observations(second) == [("Gaza", "x", "2019", 2)]


def test_merged_cells(read, observations):
    book = workbook(
        Data=[
            ["Pupils by area"],
            ["Area", "Sex", 2019, None, 2020],
            [None, None, "Q3", "Q4", "Q1"],
            ["North", "F", 1, 2, 3],
            [None, "M", 4, 5, 6],
        ]
    )
    for cells in ("A1:E1", "A2:A3", "B2:B3", "C2:D2", "A4:A5"):
        book["Data"].merge_cells(cells)
    quarters = ["2019-Q3", "2019-Q4", "2020-Q1"]
    assert observations(read(saved(book))) == [
        ("North", sex, quarter, first + step)
        for sex, first in (("F", 1), ("M", 4))
        for step, quarter in enumerate(quarters)
    ]


def test_error_cell_is_a_fault_and_no_gap(read, faulty_lines):
    rows = [["year", "x"], [2018, 1], [2019, "#DIV/0!"], [2020, "#N/A"], [2021, 4]]
    delivery = read(saved(workbook(Data=rows)))
    assert faulty_lines(delivery) == [3]
    assert list(delivery.rows["missing"]) == [False, False, True, False]


def test_broken_json_line_is_one_faulty_row(read, observations, faulty_lines):
    lines = list(map(json.dumps, RECORDS))
    delivery = read("\n".join([*lines, "", lines[0][:20]]))
    assert observations(delivery) == EXPECTED
    assert faulty_lines(delivery) == [5]
    assert delivery.raw_text([5]) == [lines[0][:20]]


def test_rows_have_the_columns_of_a_delivery(read):
    delivery = read('area,year,x,flag\r\n"A\r\nB",2009/10,1 p,\r\nC,2010/11,:,c\r\nC,?,oops,\r\n')
    assert delivery.rows.drop(columns=["period", "value"]).values.tolist() == [
        [2, "A B", "x", "2009/10", "yearly", "", False, "p"],
        [4, "C", "x", "2010/11", "yearly", ":", True, ": c"],
        [5, "C", "x", "?", "", "oops", False, ""],
    ]
    assert delivery.rows.dtypes[["line", "period", "value"]].tolist() == ["int64", "M8[s]", "f8"]
    assert delivery.raw_text([2, 5]) == ['"A\nB",2009/10,1 p,', "C,?,oops,"]


def test_long_file_keeps_every_digit_and_every_fault(read, faulty_lines):
    values = [repr(number / 7) for number in range(120_000)]
    lines = [f"a{n // 100},x,{1900 + n % 100},{value}" for n, value in enumerate(values)]
    lines[60_000:60_000] = ["area,variable,period,value", "a0,x,2001,oops", "a0,x,2002,"]
    delivery = read("\n".join(["area,variable,period,value", *lines]))
    assert delivery.rows["value"].dropna().tolist() == list(map(float, values))
    assert faulty_lines(delivery) == [60_003]


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", TEXT),
        ("UNPACKED_BYTES", FORMATS["gzip"]()),
        ("UNPACKED_BYTES", FORMATS["xlsx"]()),
        ("ROWS", TEXT),
        ("ROWS", FORMATS["parquet"]()),
        ("COLUMNS", TEXT),
        ("CELLS", FORMATS["json"]()),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_limits(limit, content, read, monkeypatch):
    unit = getattr(limits, limit).unit
    monkeypatch.setattr(limits, limit, limits.Limit(2, unit))
    with pytest.raises(UnreadableError) as refusal:
        read(content)
    assert f"past the limit of 2 {unit}" in str(refusal.value)


def test_far_away_cell_is_refused_before_the_sheet_is_laid_out(read):
    book = workbook(Data=[["year", "x"], [2019, 1]])
    book["Data"]["XFD1048576"] = 1
    with pytest.raises(UnreadableError, match="past the limit"):
        read(saved(book))


def test_a_file_large_enough_for_threads_keeps_every_cell(read):
    values = np.random.default_rng(0).normal(0, 1000, 250_000).round(4).tolist()
    rows = [(f"A{n // 100}", f"v{n // 20 % 5}", 2000 + n % 20, x) for n, x in enumerate(values)]
    lines = ["area,variable,period,value", *(",".join(map(str, row)) for row in rows)]
    found = read("\n".join(lines).encode()).rows
    columns = found["area"], found["variable"], found["period"].dt.year, found["value"]
    assert list(zip(*columns, strict=True)) == rows
