"""Before fitting: computes the series that nobody delivers, and gives each what its fit needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecasting.engine.records import Driver, Series
from forecasting.engine.relations.links import Name, Relations, relate
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Array


def complete(delivered: Sequence[Series], settings: Settings) -> list[Series]:
    """The delivered series, then the computed ones. A delivered value is never replaced."""
    series = {one.name: one for one in delivered}
    relations = relate((name for name, one in series.items() if len(one.values)), settings)
    for name, parts in relations.sums.items():
        members = [series[part] for part in parts if part in series]
        if members and not (name in series and is_average(series[name], members)):
            _fill(series, name, members, _sum(members))
    for name, (formula, operands) in relations.derived.items():
        if all(operand in series for operand in operands):
            members = [series[operand] for operand in operands]
            with np.errstate(all="ignore"):
                values = formula.apply(_aligned(members, np.nan))
            _fill(series, name, members, np.where(np.isfinite(values), values, np.nan))
    return list(series.values())


def connect(completed: Sequence[Series], settings: Settings) -> list[Series]:
    """The same series, each with its drivers and the extra steps that others need of it."""
    series = {one.name: one for one in completed}
    relations = relate((name for name, one in series.items() if len(one.values)), settings)
    for name, end in _ends_needed(series, relations).items():
        series[name] = replace(series[name], extra_steps=end - series[name].end)
    for name, (_, terms) in relations.driven.items():
        if one := series.get(name):
            drivers = []
            for variable, lag, source in terms:
                known = series.get(source) if source else None
                values = span(known, one.start - lag, len(one.values), np.nan) if known else None
                drivers.append(Driver(variable, lag, values))
            series[name] = replace(one, drivers=tuple(drivers))
    return list(series.values())


def is_average(total: Series, parts: Sequence[Series]) -> bool:
    """Whether a delivered total has mostly lain among its parts: a rate that nobody declared."""
    values = np.array([span(part, total.start, len(total.values), np.nan) for part in parts])
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    telling = ~np.isnan(total.values) & (low > 0) & (np.nansum(values, axis=0) > 1.2 * high)
    return bool(telling.any() and (total.values <= high)[telling].mean() > 0.5)


def span(series: Series, start: int, length: int, before: float) -> Array:
    """The series over other periods: `before` until it starts, and NaN after it ends."""
    at = np.arange(start, start + length) - series.start
    inside = np.append(series.values, np.nan)[np.clip(at, 0, len(series.values))]
    return np.where(at < 0, before, inside)


def _aligned(members: Sequence[Series], before: float) -> Array:
    start = min(member.start for member in members)
    length = max(member.end for member in members) - start + 1
    return np.array([span(member, start, length, before) for member in members])


def _sum(parts: Sequence[Series]) -> Array:
    """A part counts as nothing before it starts. Where it has a gap or lags, so does the total."""
    return _aligned(parts, 0.0).sum(axis=0)


def _fill(series: dict[Name, Series], name: Name, members: Sequence[Series], values: Array) -> None:
    computed = Series(*name, members[0].frequency, min(member.start for member in members), values)
    if delivered := series.get(name):
        given, values = _aligned([delivered, computed], np.nan)
        values = np.where(np.isnan(given), values, given)
        computed = replace(computed, start=min(delivered.start, computed.start))
    if len(known := np.flatnonzero(~np.isnan(values))):
        start = computed.start + int(known[0])
        series[name] = replace(computed, start=start, values=values[known[0] : known[-1] + 1])


def _ends_needed(series: dict[Name, Series], relations: Relations) -> dict[Name, int]:
    """A part or driver that lags is forecast as far as whatever depends on it."""
    needs = [
        *((name, part) for name, parts in relations.sums.items() for part in parts),
        *((name, part) for name, (_, parts) in relations.derived.items() for part in parts),
        *(
            (name, t.source)
            for name, (_, terms) in relations.driven.items()
            for t in terms
            if t.source
        ),
    ]
    ends: dict[Name, int] = {}
    moved = True
    while moved:
        moved = False
        for name, needed in reversed(needs):
            if name in series and needed in series:
                end = ends.get(name, series[name].end)
                if end > ends.get(needed, series[needed].end):
                    ends[needed], moved = end, True
    return ends
