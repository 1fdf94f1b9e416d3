"""Finds the series and the period that a command names."""

import difflib
from collections.abc import Sequence
from datetime import date
from typing import Any

from forecasting.errors import UsageError
from forecasting.names import name_key
from forecasting.periods import Frequency
from forecasting.periods.text import read_period


def find_series(
    among: Sequence[Any],
    dataset: str,
    area: str | None,
    variable: str | None,
    only_one: bool = False,
) -> list[Any]:
    """A name that is left out stands for all, or with `only_one` for the only one."""
    found = list(among)
    for column, wanted in (("area", area), ("variable", variable)):
        known = {name_key(name): name for name in dict.fromkeys(getattr(s, column) for s in found)}
        if wanted is None and (len(known) == 1 or not only_one):
            continue
        if name_key(wanted or "") not in known:
            names = list(known.values())
            near = difflib.get_close_matches(wanted or "", names, n=3) or names[:8]
            problem = f'has no {column} "{wanted}" there' if wanted else f"has several {column}s"
            fix = f" Give --{column}, such as: {', '.join(near)}" if near else ""
            raise UsageError(f"{dataset} {problem}.{fix}")
        found = [one for one in found if getattr(one, column) == known[name_key(wanted or "")]]
    return found


def find_period(text: str, dataset: str, frequency: Frequency | None) -> date:
    day, written_in = read_period(text)
    frequency = frequency or written_in or Frequency.YEARLY
    if written_in not in (None, frequency):
        raise UsageError(f"{text} is {written_in}, and {dataset} is {frequency}.")
    return frequency.first_day(frequency.ordinal(day))
