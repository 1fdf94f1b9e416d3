"""A later delivery is read like the first, or refused with the difference."""

import re
import subprocess
import sys

import pytest

from forecasting.errors import UnreadableError, UsageError
from forecasting.sources.reading import Reading, overlay, parse_read_options

GERMAN = "Datum;Bayern;Berlin;Bremen\n01.11.23;3,4;9,2;10,5\n01.12.23;3,5;9,3;10,6\n"
WIDE = "area,year,new_pupils,teachers\nA,2019,10,1\nA,2020,20,2\n"
ACROSS = "area,2019,2020\nA,1,2\n"
SDMX = "geo,sex,TIME_PERIOD,OBS_VALUE\nAT,F,2019,1\nBE,F,2019,2\n"
YEARS_AS_DATES = "date,x\n2019-07-01,1\n2020-07-01,2\n"
LEVELS = ",Boys,,Girls,\narea,2019,2020,2019,2020\nA,1,2,3,4\n"
PLAIN = "area,variable,period,value\n"


@pytest.mark.parametrize(
    ("first", "later", "expected"),
    [
        (GERMAN, "Datum;Berlin\n01.02.24;1.234\n", ("Berlin", "first", "2024-02", 1234)),
        (GERMAN, "Title\n\nBERLIN\tdatum\n9,100\t01.01.24\n", ("Berlin", "first", "2024-01", 9.1)),
        (
            GERMAN,
            '[{"Datum": "2024-01-01", "Berlin": 9.125}]',
            ("Berlin", "first", "2024-01", 9.125),
        ),
        (GERMAN, PLAIN + "Berlin,first,2023-12,9.125\n", ("Berlin", "first", "2023-12", 9.125)),
        (WIDE, "Year,Area,New Pupils\n2021,A,2022\n", ("A", "new_pupils", "2021", 2022)),
        (WIDE, "area,year,teachers,rooms\nA,2021,,5\n", ("A", "rooms", "2021", 5)),
        (WIDE, "area,year,teachers,note\n7,2021,3,ok\n", ("7", "teachers", "2021", 3)),
        (WIDE, "area,year,teachers\nA,2009-10,3\n", ("A", "teachers", "2009", 3)),
        (ACROSS, "area,2021\nA,3\n", ("A", "first", "2021", 3)),
        (SDMX, "geo,sex,TIME_PERIOD,OBS_VALUE\nNA,f,2020,3\n", ("NA", "first", "2020", 3)),
        (YEARS_AS_DATES, "date,x\n2021-07-01,3\n", ("all", "x", "2021", 3)),
        ("Year,Jan,Feb\n2022,1,2\n", "Year,Jan\n2023,3\n", ("all", "first", "2023-01", 3)),
        ("Month,2022\nJan,1\nFeb,2\n", "Month,2022\nMar,3\n", ("all", "first", "2022-03", 3)),
        (
            "year,month,x\n2022,1,1\n2022,2,2\n",
            "year,month,x\n2022,3,5\n",
            ("all", "x", "2022-03", 5),
        ),
        (LEVELS, ",Girls\narea,2021\nA,5\n", ("A", "Girls", "2021", 5)),
        (
            "year,Boys,,Girls,\n,new,all,new,all\n2019,1,2,3,4\n",
            "year,Girls\n,all\n2020,5\n",
            ("all", "Girls, all", "2020", 5),
        ),
        (
            "area,sex,year,x\nA,F,2019,1\nA,M,2019,2\n",
            "area,sex,year,x\nA,M,2020,3\n",
            ("A", "x, M", "2020", 3),
        ),
        (
            "date,x\n13/01/2023,1\n13/02/2023,2\n",
            "date,x\n05/03/2023,3\n",
            ("all", "x", "2023-03", 3),
        ),
    ],
)
def test_later_file_is_read_like_the_first(first, later, expected, read, observations):
    reading = read(first, name="first.csv").reading
    delivery = read(later, remembered=reading, name="later.csv")
    assert observations(delivery) == [expected]
    # And the usual file still reads as it did.
    again = read(first, remembered=delivery.reading, name="third.csv")
    assert observations(again) == observations(read(first, name="first.csv"))


@pytest.mark.parametrize(
    ("first", "later", "difference"),
    [
        (WIDE, "region,year,teachers\nA,2021,3\n", "area columns included 'area'"),
        (WIDE, "area,year,cars\nA,2021,3\n", "value columns included"),
        (WIDE, "area,sex,year,teachers\nA,F,2021,3\nA,M,2021,4\n", "further key 'sex'"),
        (WIDE, "area,sex,year,teachers\nA,F,2021,3\n", "further key 'sex'"),
        (WIDE, "area,year,teachers\nA,2021-03,3\n", "periods are monthly"),
        (WIDE, ACROSS, "period columns included 'year'"),
        (ACROSS, WIDE, "they had periods across the header"),
        (SDMX, SDMX.replace(",F,", ",M,"), "'sex' was always 'F', and here it is 'M'"),
        (GERMAN, "Datum;Berlin;Bremen\n01.01.24;9.5;1.234\n", "decimal mark was a comma"),
        (GERMAN, "Datum;Berlin\n01.31.24;9\n02.29.24;9\n", "in the order dmy"),
        (YEARS_AS_DATES, "date,x\n2021-08-01,3\n", "periods are monthly"),
        (YEARS_AS_DATES, "date,state,x\n2021-07-01,Ohio,3\n", "further key 'state'"),
        (LEVELS, ACROSS, "header row"),
    ],
)
def test_file_that_no_longer_fits_is_refused(first, later, difference, read):
    with pytest.raises(UnreadableError, match=re.escape(difference)) as refusal:
        read(later, remembered=read(first).reading)
    assert "another dataset" in str(refusal.value)


def test_suggested_ways_out(read, observations):
    later = "area,sex,year,teachers\nA,F,2021,3\n"
    for way_out in ("ignore_columns=sex", "afresh=true"):
        delivery = read(later, way_out, remembered=read(WIDE).reading)
        assert observations(delivery) == [("A", "teachers", "2021", 3)]
        assert not delivery.reading.afresh


def test_options_win_over_what_is_remembered(read, observations):
    later = "Datum;Berlin\n02.01.24;1.234\n"
    options = ("decimal=point", "date_order=mdy", "variable=rate")
    delivery = read(later, *options, remembered=read(GERMAN).reading)
    assert observations(delivery) == [("Berlin", "rate", "2024-02", 1.234)]


def test_plain_file_has_its_periods_checked_row_by_row(read, faulty_lines):
    delivery = read(PLAIN + "A,x,2021-03,1\n", remembered=read(ACROSS).reading)
    assert (delivery.frequency, faulty_lines(delivery)) == ("yearly", [2])


def test_plain_file_fits_a_pinned_configuration(read, observations):
    options = ("layout=across", "area_columns=Land", "header_row=3", "decimal=comma")
    assert observations(read(PLAIN + "A,x,2021,1.5\n", *options)) == [("A", "x", "2021", 1.5)]


def test_stray_rows_stay_faulty_however_many(read, faulty_lines):
    later = (
        "area,year,teachers\nA,2021,1\nA,2022,1\nA,2023,1\nA,2021-01,1\nA,2021-02,1\nA,2021-03,1\n"
    )
    assert faulty_lines(read(later, remembered=read(WIDE).reading)) == [5, 6, 7]


def test_last_row_is_not_carried_over(read):
    first = read(WIDE, "last_row=2")
    assert len(read(WIDE, remembered=first.reading).rows) == 2 * len(first.rows) == 4


def test_options_are_parsed():
    pairs = ["separator=tab", "area-columns=a", "area_columns=b", "aliases.St. Paul=Saint Paul"]
    assert parse_read_options(pairs) == Reading(
        separator="\t", area_columns=("a", "b"), aliases={"St. Paul": "Saint Paul"}
    )


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ("decimal", "should be KEY=VALUE"),
        ("decimals=comma", "Did you mean decimal?"),
        ("frequency=daily", "'yearly', 'quarterly' or 'monthly'"),
        ("encoding=klingon", "should be an encoding"),
        ("aliases=x", "aliases.NAME=VALUE"),
    ],
)
def test_mistaken_option_is_named(pair, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        parse_read_options([pair])


def test_overlay():
    base = Reading(decimal=",", area="A", aliases={"a": "b"})
    assert overlay(base, Reading(area="B", aliases={"c": "d"})) == Reading(
        decimal=",", area="B", aliases={"a": "b", "c": "d"}
    )


def test_options_import_nothing_heavy():
    code = "import sys, forecasting.sources.reading; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
