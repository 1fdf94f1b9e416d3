"""Rolling-origin backtests (Tashman 2000).

Everything is done again at each origin from the values up to it: the history, the transform, orders
and parameters. So no backtest sees its own future, even when the series keeps its model.

An origin's forecasts are stored under a key of all that they were made from. A later fit reuses
them while that key holds.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from forecasting.engine.history.past import SHIFT, SHOCK, Past, calendar_offer
from forecasting.engine.history.settled import History
from forecasting.engine.selection.expectation import Expectation, expect
from forecasting.engine.selection.fingerprint import calendar_key, selection_key
from forecasting.engine.selection.member import Selection
from forecasting.engine.selection.origins import ON_THE_CALENDAR, SPACING, origins
from forecasting.engine.selection.select import select
from forecasting.engine.selection.stages import Stages, alone
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.state import Table, origin_rows
from forecasting.models.arrays import Array
from forecasting.models.kernels.summaries import known_range, root_mean_square

OF_THE_BAND = 0.4  # of its deviation. As in the CRPS, a needlessly wide band counts as an error


def steps_to_fit(series: Series, horizon: int) -> int:
    """More than the horizon, if the forecast can then serve as next year's latest backtest."""
    spacing = SPACING[series.frequency.season]
    return max(horizon, spacing.steps) if spacing.has_latest and not series.drivers else horizon


class Backtester:
    def __init__(
        self, series: Series, history: History, final: Selection, settings: Settings
    ) -> None:
        self.series, self.history, self.final = series, history, final
        self.settings = settings
        self.spacing, self.width = SPACING[history.past.season], len(final.members)
        self.facts = (
            f"{selection_key(series, settings)}{calendar_key(settings)}|{series.frequency.value}|"
            f"{series.start}|{self.width}|{final.fallback}"
        )
        self._made: dict[int, tuple[Expectation, bool]] = {}  # by the length of the past

    @cached_property
    def _past(self) -> Past:
        past = self.history.past
        if not past.calendar.candidates:
            return past
        count = len(past.values) + self.spacing.steps
        return replace(past, calendar=calendar_offer(self.series, self.settings, count))

    def error(self, origins: Sequence[int]) -> float:
        """From so many periods back, on the values as delivered. NaN if there were too few."""
        past, errors = self._past, []
        for back in origins:
            length = len(past.values) - back
            if length < 3 or not len((earlier := past.cut(length)).values):
                return math.nan
            steps = len(past.values) - len(earlier.values)
            expected, scored = alone(self._forecast(earlier, steps))[0], slice(steps - back, steps)
            misses = expected.forecast[scored] - past.undisputed[-back:]
            errors.append(np.hypot(misses, OF_THE_BAND * expected.spread[scored]))
        return root_mean_square(np.concatenate(errors))

    def run(self, stored: Table | None, fresh: Expectation | None) -> Stages[Table]:
        """`stored` are the last fit's origins. `fresh` is this fit's forecast, if chosen anew."""
        past, steps = self._past, self.spacing.steps
        known = {} if stored is None else dict(zip(stored["key"].tolist(), stored, strict=True))
        rows: list[tuple[Any, ...]] = []
        lengths = origins(self.history, self.series.start)
        if fresh and self.spacing.has_latest and len(fresh.spread) == steps and not past.drivers:
            kept = self._steps_kept(len(past.values), lengths)
            rows.append((self._key(past, [], kept), 0, *_packed(past, fresh, kept, steps), np.nan))
        for length in lengths:
            actual, earlier = self._scored(length), past.cut(length)
            if not known_range(actual)[0]:
                continue
            kept = self._steps_kept(length, lengths)
            if (key := self._key(earlier, self._drivers(length, steps), kept)) in known:
                forecasts = known[key].item()[2:-1]
            else:
                expected, is_too_short = yield from self._forecast(earlier, steps)
                if is_too_short:
                    break
                forecasts = _packed(earlier, expected, kept, steps)
            rows.append((key, len(past.values) - length, *forecasts, actual))
        return origin_rows(rows, self.width, steps)

    def _steps_kept(self, length: int, lengths: list[int]) -> int:
        """An origin off the calendar serves once, unless the series is short of others."""
        spacing, start = self.spacing, self.series.start
        others = sum(spacing.holds(start + each - 1) for each in lengths)
        if spacing.holds(start + length - 1) or others < ON_THE_CALENDAR:
            return spacing.steps
        return min(max(len(self.history.ordinary) - length, 1), spacing.steps)

    def _key(self, past: Past, drivers: list[Array], kept: int) -> int:
        facts = f"{past.declared}|{past.common_moves}|{past.floor}|{past.ceiling}|{kept}"
        key = hashlib.blake2b(f"{self.facts}|{facts}|{len(past.values)}|".encode(), digest_size=8)
        outside = (own for (_, length), own in past.outside.items() if length == len(past.values))
        for values in (past.values, *(each.values for each in past.drivers), *drivers, *outside):
            key.update(b"" if values is None else values.tobytes())
        return int.from_bytes(key.digest())

    def _drivers(self, length: int, steps: int) -> list[Array]:
        ahead = slice(length, length + steps)
        return [each.values[ahead] for each in self._past.drivers if each.values is not None]

    def _forecast(self, earlier: Past, steps: int) -> Stages[tuple[Expectation, bool]]:
        """With whether the series was too short then for the model that it has now."""
        length = len(earlier.values)
        if length not in self._made or steps > self.spacing.steps:
            self._made[length] = yield from self._made_anew(earlier, max(steps, self.spacing.steps))
        return self._made[length]

    def _made_anew(self, earlier: Past, steps: int) -> Stages[tuple[Expectation, bool]]:
        drivers = self._drivers(len(earlier.values), steps)
        reach = len(drivers[0]) if drivers else steps
        yield
        then, selection = yield from select(earlier, self.settings, reach)
        yield
        expected = expect(then, selection, self.settings, drivers)
        yield
        if len(expected.members) != self.width:
            expected = expected._replace(
                members=expected.forecast[None].repeat(self.width, 0), width=1
            )
        return expected, selection.fallback and not self.final.fallback

    def _scored(self, length: int) -> Array:
        """The values after an origin, as far as the series' next break. NaN if not ordinary."""
        history, actual = self.history, np.full(self.spacing.steps, np.nan)
        breaks = [each.position for each in history.anomalies if each.kind in (SHOCK, SHIFT)]
        end = min(
            length + len(actual), len(history.ordinary), *(at for at in breaks if at >= length)
        )
        values, ordinary = history.past.values[length:end], history.ordinary[length:end]
        np.copyto(actual[: end - length], values, where=ordinary)
        return actual


def _packed(past: Past, expected: Expectation, kept: int, steps: int) -> tuple[Any, ...]:
    """The fields of an origin from `anchor` to `spread`."""
    _, low, high = known_range(np.array(past.values))
    anchor, unit = past.values[-1], max(-low, high) or 1.0
    table = np.zeros((len(expected.members) + 2, steps))
    known = table[:, : len(expected.spread)]  # drivers may not reach as far as the steps
    known[:-2] = expected.members[:, :steps] - anchor
    known[-2], known[-1] = expected.scale[:steps], expected.spread[:steps]
    table[:, kept:] = 0
    table /= unit
    return anchor, unit, table[:-2].T, table[-2], table[-1]
