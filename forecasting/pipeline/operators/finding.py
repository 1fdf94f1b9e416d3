"""Finds the series and the period that a command names."""

import difflib
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.periods.text import read_period
from forecasting.text.keys import Keys, folded, selector
from forecasting.text.names import name_key


def find_series(
    among: Sequence[Any],
    dataset: str,
    area: str | None,
    variable: str | None,
    keys: Sequence[str] = (),
    only_one: bool = False,
) -> list[Any]:
    """A name that is left out stands for all, or with `only_one` for the only one."""
    found = with_keys(among, dataset, keys)
    if only_one and keys and not (area or variable):  # their total, if they have one
        fewest = min(len(one.keys) for one in found)
        widest = [one for one in found if len(one.keys) == fewest]
        found = widest if len(widest) == 1 and widest[0].level else found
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


def with_keys(among: Sequence[Any], dataset: str, pairs: Sequence[str]) -> list[Any]:
    """Each pair is KEY=VALUE. A series must have one of the values given for each key."""
    wanted, found = defaultdict(list), list(among)
    for pair in pairs:
        if not (both := selector(pair)):
            raise UsageError(f"--key {pair!r} should be KEY=VALUE, such as --key state=Ohio.")
        wanted[name_key(both[0])].append(both)
    for choices in wanted.values():
        labels = [Keys(one.keys or {}).get(choices[0][0]) or "" for one in found]
        for key, value in choices:
            if name_key(value) not in map(name_key, set(labels)):
                known = sorted(set(labels) - {""})
                near = difflib.get_close_matches(value, known, n=3) or known[:8]
                others = sorted({key for one in among for key in one.keys or ()}) or ["none"]
                fix = f"It has: {', '.join(near)}" if near else f"Its keys are: {', '.join(others)}"
                raise UsageError(f'{dataset} has no {key} "{value}" there. {fix}')
        values = {name_key(value) for _, value in choices}
        found = [one for one, label in zip(found, labels, strict=True) if folded(label) in values]
    return found


def find_period(text: str, dataset: str, frequency: Frequency | None) -> date:
    day, written_in = read_period(text)
    frequency = frequency or written_in or Frequency.YEARLY
    if written_in not in (None, frequency):
        raise UsageError(f"{text} is {written_in}, and {dataset} is {frequency}.")
    return frequency.first_day(frequency.ordinal(day))
