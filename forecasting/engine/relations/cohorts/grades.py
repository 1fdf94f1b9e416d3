"""Finds variables that are named like the grades of a school. Imports nothing heavy."""

import re
from collections import defaultdict
from collections.abc import Iterable

from forecasting.text.names import name_key

A_CLASS = 5  # more pupils than turn up by chance
AGES_AT_ENTRY = range(3, 8)  # from nursery to the latest starts of primary school
_NUMBER = re.compile(r"(\d+)(?:st|nd|rd|th)?")
_ORDINALS = (
    "first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth",
    "eleventh", "twelfth",
)  # fmt: skip
_BEFORE_THE_FIRST = {"k", "kg", "kinder", "kindergarten", "reception", "r", "prep", "foundation"}
_BIRTHS = {"births", "birth", "naissances", "geburten", "nacimientos", "nascimentos", "المواليد"}
_FEWEST, _HIGHEST = 3, 25  # two numbered names are no school, and a higher number is no grade


def runs_of_grades(variables: Iterable[str]) -> list[list[str]]:
    """Names that differ only in a number that counts up, each run with its kindergarten."""
    variables = sorted(variables)
    numbered: dict[str, dict[int, str]] = defaultdict(dict)
    for name in variables:
        key = " ".join(str(_ORDINALS.index(w) + 1) if w in _ORDINALS else w for w in _words(name))
        if len(numbers := _NUMBER.findall(key)) == 1 and int(numbers[0]) <= _HIGHEST:
            numbered[_NUMBER.sub(" ", key)][int(numbers[0])] = name
    runs, taken = [], set[str]()
    for stem, grades in numbered.items():
        for first in sorted(number for number in grades if number - 1 not in grades):
            last = next(number for number in range(first, _HIGHEST + 1) if number + 1 not in grades)
            run = [grades[number] for number in range(first, last + 1)]
            if first == 1:
                run[:0] = _kindergarten([v for v in variables if v not in taken], set(stem.split()))
            if len(run) >= _FEWEST:
                runs.append(run)
                taken.update(run)
    return runs


def births(variables: Iterable[str]) -> str | None:
    return next((name for name in sorted(variables) if _BIRTHS & set(_words(name))), None)


def _kindergarten(variables: list[str], stem: set[str]) -> list[str]:
    """The one that has no other words than the grades have, and the most of those."""
    words = {name: set(_words(name)) for name in variables}
    fitting = [
        name
        for name, own in words.items()
        if own & _BEFORE_THE_FIRST and own - _BEFORE_THE_FIRST <= stem
    ]
    return sorted(fitting, key=lambda name: -len(words[name]))[:1]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name_key(name))
