"""What a series' models say of its future, with all that was taken out of its history put back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecasting.engine.history.settled import History
from forecasting.engine.selection.member import NAMED_REACH, Member, Selection, fit_member
from forecasting.engine.selection.scores import recent_change
from forecasting.engine.selection.uncertainty import (
    expected_error,
    extra_deviation,
    most_if_steady,
)
from forecasting.engine.settings import LEARNED, Settings
from forecasting.engine.settings.state import Table, future_rows
from forecasting.models.arrays import NORMAL_BOUNDS, Array, cycle
from forecasting.models.base import CannotFit
from forecasting.models.drivers import DriverRegression
from forecasting.models.families.recent import Recent
from forecasting.models.given import Given
from forecasting.models.kernels.summaries import column_medians

_MOST_FOR_SHIFTS = 2.5  # times the band, so that one huge shift does not make it useless
# In our standard deviations, how far an outside member may stray, and how wide its band may be.
# On real panels this costs it nothing.
_FURTHEST, _WIDEST = 1.5, 1.3


class Expectation(NamedTuple):
    """What a backtest scores, per step. The fields are those of `state.py`."""

    members: Array  # a row for each
    scale: Array
    spread: Array
    settled: Array  # the statistical members' median, before anything is put back
    share: Array  # of an error in the settled history, how much shows in the series
    most: Array | float  # the limit to `spread` before that
    free: Array  # `settled`, before it was bent away from a limit
    width: int  # the statistical members, which come first

    @property
    def forecast(self) -> Array:
        """About what the members will come to, once the dataset has weighed them."""
        ours = column_medians(np.array(self.members[: self.width], order="C"))
        others = [row for row in self.members[self.width :] if not math.isnan(row[0])]
        return sum(others, ours) / (len(others) + 1)


def expect(
    history: History, selection: Selection, settings: Settings, drivers: Sequence[Array] = ()
) -> Expectation:
    """`drivers` are their values from the first step on, if they are known."""
    members = selection.fitted_members
    horizon, model = len(members[0].forecast), members[0].model
    plain = np.array(
        [each.forecast if each else np.full(horizon, np.nan) for each in selection.members],
        dtype=float,
    )
    most, width = most_if_steady(history, horizon), selection.statistical_width
    if isinstance(model, DriverRegression):
        plain[0], spread = _regression(members[0], model, drivers)
        settled = free = plain[0]
    else:
        free = column_medians(plain[:width])
        eased = plain if settings.names_one_model else history.ease(plain)
        plain, settled = eased, free if eased is plain else column_medians(eased[:width])
        if width == 1 and isinstance(model, Recent):
            # Older errors say nothing of a series that has changed.
            spread = members[0].deviation
        else:
            spread = expected_error(history, selection.statistical_members, settled)
            spread = np.minimum(spread, most)

    is_open = ~history.seasonal(history.zero_seasons, horizon) & (not history.closed_for)
    share = is_open.astype(float)
    scale = recent_change(history.sample, history.ordinary) * share
    if history.aftermath and history.aftermath.in_ratio:
        # Errors are in proportion to the level that a shock leaves.
        shaken = history.with_aftermath(settled[:, None])[:, 0]
        share *= np.where(settled > 0, shaken / settled, 1.0)
    if history.calendar:
        share *= history.calendar.stretch(horizon, len(history.past.values))
    rows, spread = history.restore(plain.T).T, spread * share
    for place, member in enumerate(selection.members[width:], width):
        if member and isinstance(member.model, Given):
            rows[place] = _checked(history, member, spread, settled)
    return Expectation(rows, scale, spread, settled, share, most, free, width)


def future_table(history: History, selection: Selection, expected: Expectation) -> Table:
    """A row per step."""
    forecasts, scale, spread, settled, share, most, *_ = expected
    members, horizon = selection.fitted_members, len(settled)
    rows = future_rows(horizon, len(forecasts), selection.global_places)
    rows["members"], rows["scale"], rows["spread"] = forecasts.T, scale, spread
    rows["extra"] = extra_deviation(history, history.restore(settled[:, None])[:, 0], settled)
    last_year = history.last_year[cycle(history.past.season, horizon)]
    rows["change"] = expected.forecast - last_year
    rows["is_due"] = ~history.seasonal(history.unseen_seasons, horizon)
    own = np.array([each.distances for each in members])
    own = own[np.isfinite(own).all(axis=(1, 2))]
    rows["own"] = own.sum(axis=0) / len(own) * share[:, None] if len(own) else np.nan
    rows["bounds"] = np.nan
    for place, member in enumerate(selection.members[selection.statistical_width :]):
        if member:
            apart = (
                _learned_distances(history, member) if member.name == LEARNED else member.distances
            )
            widths = (apart[:, 3] - apart[:, 2]) / (2 * NORMAL_BOUNDS[3])
            kept = share
            if isinstance(member.model, Given):
                ours = np.hypot(spread, rows["extra"].max(axis=1))
                kept = (share > 0) * np.fmin(_WIDEST * ours / widths, 1)
            rows["bounds"][:, place] = apart * (kept * np.fmin(most / widths, 1))[:, None]
    return rows


def _checked(history: History, member: Member, spread: Array, settled: Array) -> Array:
    """The forecast of a member that read the series as delivered, with any shock and slip in it."""
    calm = replace(history, aftermath=None)
    theirs, unshaken = calm.restore(np.column_stack([member.forecast, settled])).T
    ours = history.restore(settled[:, None])[:, 0]
    room = _FURTHEST * spread + np.abs(ours - unshaken)
    return theirs.clip(ours - room, ours + room)


def _learned_distances(history: History, member: Member) -> Array:
    """The network was trained on series with their jumps in, and takes one as a sign of more."""
    if (unsettled := history.with_own_shifts()) is None:
        return member.distances
    try:
        other = fit_member(LEARNED, member.transform, unsettled, len(member.forecast), NAMED_REACH)
    except CannotFit:
        return member.distances
    ratio = np.nan_to_num(other.distances / member.distances, nan=1)
    return member.distances * np.clip(ratio, 1, _MOST_FOR_SHIFTS) ** 0.8


def _regression(
    member: Member, model: DriverRegression, drivers: Sequence[Array]
) -> tuple[Array, Array]:
    """Its forecast and standard deviation: given the drivers, or else with them standing still."""
    scale, effects = member.transform, model.effects
    own = member.deviation
    if not drivers:
        return member.forecast, own
    future = np.column_stack(drivers)[: len(own)]
    forecast = scale.invert(scale.forward(member.forecast) + effects.shift(future))
    spread = effects.spread(future, own / scale.stretch(member.forecast))
    return forecast, spread * scale.stretch(forecast)
