"""PC-Axis, SDMX-JSON and SDMX-ML, on invented files."""

import json

import pytest

from forecasting.errors import UnreadableError
from forecasting.sources.standards import Cube, read_standard

TOWNS = 'STUB="town";HEADING="year";VALUES("town")="Ashby","Brindle";VALUES("year")="2020","2021";'


def px(keywords=TOWNS, data="1 2\n3 4;", encoding="cp1252"):
    return f'CHARSET="ANSI";\r\nCONTENTS="Loans";\r\n{keywords}\r\nDATA=\r\n{data}'.encode(encoding)


def refusal(content):
    with pytest.raises(UnreadableError) as caught:
        read_standard(content)
    return str(caught.value)


def test_pc_axis_in_its_default_language():
    keywords = """LANGUAGE="en";STUB="town";STUB[sv]="ort";HEADING="what","time";
        CONTVARIABLE="what";VALUES("town")="Ashby; old, "
        "and new","Brindle";VALUES[sv]("ort")="A","B";CODES("town")="01","02";MAP("town")="x";
        VALUES("what")="Books","Fees (net)";VALUES("time")="winter","spring";
        TIMEVAL("time")=TLIST(Q1),"20194","20201";UNITS="loans";UNITS("Fees (net)")="euro";"""
    assert read_standard(px(keywords, '1 "-" 2.5 ".."\n-3,4\t5 x;')) == Cube(
        dimensions={
            "town": ["Ashby; old, and new"] * 4 + ["Brindle"] * 4,
            "what": ["Books", "Books", "Fees (net)", "Fees (net)"] * 2,
        },
        attributes={
            "unit": ["loans", "loans", "euro", "euro"] * 2,
            "town code": ["01"] * 4 + ["02"] * 4,
        },
        periods=["2019-Q4", "2020-Q1"] * 4,
        values=[1, 0, 2.5, "..", -3, 4, 5, "x"],
        flags=[""] * 8,
        title="Loans",
        area="town",
    )


@pytest.mark.parametrize(
    ("labels", "timeval", "periods"),
    [
        ('"a","b"', 'TLIST(M1,"201912"-"202001")', ["2019-12", "2020-01"]),
        ('"a","b"', 'TLIST(A1),"2019"-"2020"', ["2019", "2020"]),
        ('"2020M02","2020M01"', 'TLIST(M1),"202001","202002"', ["2020M02", "2020M01"]),
        ('"2019","2020"', "TLIST(A1)", ["2019", "2020"]),
    ],
)
def test_timeval_gives_periods_unless_the_labels_differ(labels, timeval, periods):
    keywords = f'HEADING="when";VALUES("when")={labels};TIMEVAL("when")={timeval};'
    assert read_standard(px(keywords, "1 2;")).periods == periods


@pytest.mark.parametrize(
    ("name", "labels", "periods"),
    [
        ("month", '"1","12"', ["2020-01", "2020-12"]),
        ("quarter", '"1","2"', ["2020-Q1", "2020-Q2"]),
        ("month", '"May","June"', ["2020 May", "2020 June"]),
        ("quarter", '"Old Town","Harbour"', ["2020", "2020"]),
    ],
)
def test_a_year_is_joined_with_its_parts(name, labels, periods):
    keywords = f'STUB="year";HEADING="{name}";VALUES("year")="2020";VALUES("{name}")={labels};'
    assert read_standard(px(keywords, "1 2;")).periods == periods


def test_a_reference_period_stands_in_for_time():
    cube = read_standard(px('STUB="born";VALUES("born")="1990","1991";REFPERIOD="2021";', "1 2;"))
    assert (cube.periods, cube.dimensions) == (["2021", "2021"], {"born": ["1990", "1991"]})


def test_rows_that_keys_leave_out_are_zero():
    keywords = TOWNS + 'CODES("town")="A","B";KEYS("town")=CODES;'
    assert read_standard(px(keywords, '"B",3 4;')).values == [0, 0, 3, 4]


def test_labels_that_repeat_are_told_apart():
    twice = TOWNS.replace("Brindle", "Ashby")
    assert read_standard(px(twice)).dimensions["town"][1:3] == ["Ashby (1)", "Ashby (2)"]
    assert read_standard(px(twice + 'CODES("town")="A","B";')).dimensions["town"][1:3] == ["A", "B"]


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8", "utf-8-sig", "utf-16"])
def test_code_page(encoding):
    keywords = 'CODEPAGE="windows-1250";' + TOWNS.replace("Ashby", "Łódź")
    assert read_standard(px(keywords, encoding=encoding)).dimensions["town"][0] == "Łódź"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (px(data="1 2 3;"), "3 values, but its variables call for 4"),
        (px(data="1 2 3 4"), "cut short"),
        (px()[:60], "before its DATA"),
        (px(TOWNS + 'KEYS("town")=VALUES;', '"Ashby",1 2\n'), "cut short"),
        (px(TOWNS + 'KEYS("town")=VALUES;', '"Ashby",1 2\n"Corley",3 4;'), "Row 2"),
        (px('STUB="town";VALUES("town")="Ashby";', "1;"), "no time dimension among 'town'"),
        (px('STUB="town";', "1;"), "no VALUES"),
        (px('CODEPAGE="utf-8";' + TOWNS.replace("Ashby", "Åby")), "code page"),
    ],
)
def test_damaged_pc_axis(content, cause):
    assert cause in refusal(content)


def component(key, name, **labels):
    return {"id": key, "name": name, "values": [{"id": k, "name": v} for k, v in labels.items()]}


FREQ = component("FREQ", "Frequency", A="Annual")
TOWN = component("REF_AREA", "Town", A="Ashby", B="Brindle")
TIME = component("TIME_PERIOD", "Time", **{"2020": "Year 2020", "2021": "Year 2021"})
UNIT = component("UNIT_MEASURE", "Unit", L="Litres")
STATUS = component("OBS_STATUS", "Status", E="Estimate")
STRUCTURE = {
    "name": "Water",
    "dimensions": {"dataSet": [FREQ], "series": [TOWN], "observation": [TIME]},
    "attributes": {"series": [UNIT], "observation": [STATUS]},
}
SERIES = {
    "0": {"attributes": [0], "observations": {"0": [1.5], "1": [None, None]}},
    "1": {"attributes": [0], "observations": {"1": ["3", 0, 7]}},
}


def sdmx_json(data_set, structure=STRUCTURE, version="2.0"):
    meta = {"prepared": "2024-01-01T00:00:00Z"}
    data = {"structures": [structure]} if version == "2.0" else {"structure": structure}
    data["dataSets"] = [data_set]
    message = {"header": meta, **data} if version == "draft" else {"meta": meta, "data": data}
    return json.dumps(message).encode()


WATER = Cube(
    dimensions={"Town": ["Ashby", "Ashby", "Brindle"]},
    attributes={"unit": ["Litres"] * 3, "Town code": ["A", "A", "B"]},
    periods=["2020", "2021", "2021"],
    values=[1.5, None, 3],
    flags=["", "", "E"],
    title="Water",
    area="Town",
)


@pytest.mark.parametrize("version", ["draft", "1.0", "2.0"])
def test_sdmx_json_series(version):
    assert read_standard(sdmx_json({"series": SERIES}, version=version)) == WATER


def test_sdmx_json_flat_with_the_unit_on_a_group():
    structure = STRUCTURE | {
        "dimensions": {"observation": [FREQ, TOWN, TIME]},
        "attributes": {"dimensionGroup": [UNIT], "observation": [STATUS]},
    }
    data_set = {
        "dimensionGroupAttributes": {":0:": [0], ":1:": [0]},
        "observations": {"0:0:0": [1.5], "0:0:1": [], "0:1:1": [3, 0]},
    }
    assert read_standard(sdmx_json(data_set, structure)) == WATER


def test_several_measures_make_a_dimension():
    structure = STRUCTURE | {"measures": {"observation": [{"id": "IN"}, {"id": "OUT"}]}}
    cube = read_standard(
        sdmx_json({"series": {"0": {"observations": {"0": [5, 6, 0]}}}}, structure)
    )
    assert (cube.dimensions["Measure"], cube.values) == (["IN", "OUT"], [5, 6])
    assert cube.flags == ["E", "E"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sdmx_json({"series": SERIES})[:-9], "cut short"),
        (sdmx_json({"series": SERIES, "action": "Delete"}), "deletes"),
        (sdmx_json({"series": {"2": SERIES["0"]}}), "do not fit"),
        (sdmx_json({"series": {"-1": SERIES["0"]}}), "do not fit"),
        (sdmx_json({"series": {"0:0": SERIES["0"]}}), "do not fit"),
        (sdmx_json({"series": {}}), "no observations"),
        (b'{"meta": {"prepared": ""}, "data": {"codelists": []}}', "no data set"),
        (b'{"meta": {"prepared": ""}, "errors": [{"code": 404, "title": "None"}]}', "'None'"),
    ],
)
def test_damaged_sdmx_json(content, cause):
    assert cause in refusal(content)


def sdmx_ml(body, inner="TIME_PERIOD", after=""):
    header = f'<m:Structure dimensionAtObservation="{inner}"/>' if inner else ""
    return (
        '<m:Data xmlns:m="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/message">'
        f"<m:Header>{header}</m:Header><m:DataSet>{body}</m:DataSet>{after}</m:Data>"
    ).encode()


def values(tag, named="id", **codes):
    inside = "".join(f'<Value {named}="{key}" value="{code}"/>' for key, code in codes.items())
    return f"<{tag}>{inside}</{tag}>"


def generic(named, time):
    return (
        f"<Series>{values('SeriesKey', named, FREQ='A', GEO='A')}"
        f"{values('Attributes', named, UNIT='L', NOTE='x')}"
        f'<Obs>{time.format(2020)}<ObsValue value="1.5"/></Obs>'
        f'<Obs>{time.format(2021)}<ObsValue value="NaN"/>'
        f"{values('Attributes', named, OBS_STATUS='M')}</Obs></Series>"
    )


COMPACT = (
    '<Group geo="A" UNIT="L"/><Group geo="B" UNIT="KG"/><Series freq="A" geo="A" DECIMALS="1">'
    '<Obs TIME_PERIOD="2020" OBS_VALUE="1.5"/><Obs TIME_PERIOD="2021" OBS_STATUS="M"/></Series>'
)
FLAT = (
    '<Obs GEO="A" UNIT="L" TIME_PERIOD="2020" OBS_VALUE="1.5"/><Obs GEO="A" UNIT="L" '
    'TIME_PERIOD="2021"><Comp id="OBS_STATUS"><Value>M</Value></Comp></Obs>'
)


@pytest.mark.parametrize(
    "content",
    [
        sdmx_ml(generic("id", '<ObsDimension value="{}"/>')),
        sdmx_ml(generic("concept", "<Time>{}</Time>"), inner=""),
        sdmx_ml(COMPACT),
        sdmx_ml(COMPACT).decode().encode("utf-16"),
        sdmx_ml(COMPACT.replace("TIME_PERIOD", "YEA"), inner=""),
        sdmx_ml(FLAT, inner="AllDimensions"),
    ],
)
def test_sdmx_ml(content):
    assert read_standard(content) == Cube(
        {"GEO": ["A", "A"]},
        {"unit": ["L", "L"]},
        ["2020", "2021"],
        [1.5, None],
        ["", "M"],
        "",
        "GEO",
    )


def test_a_unit_that_tells_series_apart_is_a_dimension():
    series = '<Series TITLE="In {0}" UNIT="{0}"><Obs TIME_PERIOD="2020" OBS_VALUE="1"/></Series>'
    cube = read_standard(sdmx_ml(series.format("L") + series.format("KG")))
    assert cube.dimensions == {"UNIT": ["L", "KG"]}
    assert cube.attributes == {"title": ["In L", "In KG"]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sdmx_ml(COMPACT)[:-20], "cut short"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + sdmx_ml(COMPACT), "DOCTYPE"),
        (sdmx_ml(COMPACT).replace(b"<m:DataSet", b'<m:DataSet s:action="Delete"'), "deletes"),
        (sdmx_ml(""), "no observations"),
        (sdmx_ml(COMPACT, inner="SEX"), "lack the dimension 'SEX'"),
        (sdmx_ml(COMPACT.replace("OBS_VALUE", "PRICE")), "OBS_VALUE"),
        (sdmx_ml("", after="<ErrorMessage><Text>No results</Text></ErrorMessage>"), "No results"),
        (sdmx_ml(COMPACT, after='<Footer><Message code="510">Part</Message></Footer>'), "Part"),
    ],
)
def test_damaged_sdmx_ml(content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"PK\x03\x04\xff\xfe",
        b"TITLE=Loans;2020;2021\nAshby;1;2\n",
        b'{"dataSets": [{"year": 2020, "value": 1}]}',
        b'{"source": "sdmx", "errors": [], "data": [{"year": 2020, "value": 1}]}',
        b'{"source": "sdmx", "errors": []}\n{"year": 2020}\n',
        b'<!DOCTYPE html><a href="http://www.sdmx.org/resources/sdmxml">',
    ],
)
def test_other_files_are_left_alone(content):
    assert read_standard(content) is None
