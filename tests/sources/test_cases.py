"""Small files with what they should give, from cases/*.txt.

A case is `== title`, any `read: KEY=VALUE` lines, the file (with → for a tab), `=>`, and then
lines of `area | variable | period=value ...`, `faulty lines: ...` or `refused: part of a message`.
In a refusal, ` ... ` stands for any text.
"""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

from forecasting.errors import UnreadableError
from forecasting.sources.files import read_file


class Case(NamedTuple):
    title: str
    options: list[str]
    content: str
    observations: list[tuple]
    faulty_lines: list[int]
    refusal: str | None


def parse_case(text):
    title, _, rest = text.partition("\n")
    given, _, outcome = rest.partition("=>\n")
    refusal = re.search(r"^refused: (.*)", outcome, re.MULTILINE)
    faulty = re.search(r"^faulty lines: (.*)", outcome, re.MULTILINE)
    expected = [
        (area, variable, period, float(value))
        for area, variable, values in re.findall(r"^(.*) \| (.*) \| (.*)", outcome, re.MULTILINE)
        for period, value in (pair.split("=") for pair in values.split())
    ]
    return Case(
        title,
        re.findall(r"^read: (.*)", given, re.MULTILINE),
        re.sub(r"^read: .*\n", "", given, flags=re.MULTILINE).replace("→", "\t"),
        sorted(expected),
        [int(line) for line in faulty[1].split()] if faulty else [],
        refusal and refusal[1],
    )


CASES = [
    parse_case(text)
    for path in sorted((Path(__file__).parent / "cases").glob("*.txt"))
    for text in path.read_text(encoding="utf-8").split("\n== ")[1:]
]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.title)


@each([case for case in CASES if not case.refusal])
def test_file_is_read(case, read, observations, faulty_lines):
    delivery = read(case.content, *case.options)
    assert observations(delivery) == case.observations
    assert faulty_lines(delivery) == case.faulty_lines


@each([case for case in CASES if case.refusal])
def test_file_is_refused_with_the_cause(case, read):
    parts = "(?s:.*)".join(map(re.escape, case.refusal.split(" ... ")))
    with pytest.raises(UnreadableError, match=parts):
        read(case.content, *case.options)


@each([case for case in CASES if case.observations])
def test_reading_pins_the_result(case, read, observations, tmp_path):
    """Whether it is remembered or written into the configuration, and whatever the file's name."""
    reading = read(case.content, *case.options).reading
    reading = type(reading).model_validate(reading.model_dump(mode="json", exclude_defaults=True))
    once = [option for option in case.options if option.startswith("period=")]
    again = read(case.content, *once, remembered=reading, name="later.csv")
    assert observations(again) == case.observations
    assert again.reading == reading
    assert observations(read_file(tmp_path / "later.csv", reading)) == case.observations
