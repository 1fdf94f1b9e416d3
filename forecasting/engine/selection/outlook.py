"""What a series' models say of its future, with all that was taken out of its history put back."""

from collections.abc import Sequence

import numpy as np

from forecasting.engine.execution.state import Table, future_rows
from forecasting.engine.history.settled import History
from forecasting.engine.selection.member import NAMED_REACH, Member, Selection, fit_member
from forecasting.engine.selection.scores import recent_change
from forecasting.engine.selection.uncertainty import expected_error, most_if_steady, special_doubt
from forecasting.engine.settings import LEARNED, Settings
from forecasting.models.arrays import NORMAL_BOUNDS, Array, row_medians
from forecasting.models.base import CannotFit
from forecasting.models.drivers import DriverRegression

_MOST_FOR_SHIFTS = 2.5


def outlook(
    history: History,
    selection: Selection,
    settings: Settings,
    drivers: Sequence[Array] = (),
    for_bands: bool = True,
) -> Table:
    """A row per step. `drivers` are their values from the first step on, if they are known."""
    members = selection.fitted_members
    horizon, combined = len(members[0].forecast), len(selection.members) > 1
    plain = np.full((horizon, len(selection.members)), np.nan)
    for column, member in enumerate(selection.members):
        if member:
            plain[:, column] = member.forecast
    classical = [each for each in members if not (combined and each.name == LEARNED)]
    model = members[0].model
    if isinstance(model, DriverRegression):
        plain[:, 0], spread = _regression(members[0], model, drivers)
    elif not settings.names_one_model:
        plain = history.ease(plain)
    before = row_medians(plain[:, : len(selection.members) - (len(classical) < len(members))])
    most = most_if_steady(history, horizon)
    if not isinstance(model, DriverRegression):
        spread = np.minimum(expected_error(history, classical, before), most)

    rows = future_rows(horizon, len(selection.members))
    rows["members"] = history.restore(plain)
    centre = history.restore(before[:, None])[:, 0]
    # Errors are in proportion to the level that a shock leaves.
    in_ratio = history.aftermath is not None and history.aftermath.in_ratio
    shaken = history.with_aftermath(before[:, None])[:, 0]
    share = np.where(in_ratio & (before > 0), shaken / before, 1.0)
    if history.calendar:
        share *= history.calendar.stretch(horizon, len(history.past.values))
    is_open = ~history.seasonal(history.zero_seasons, horizon) & (not history.closed_for)
    share *= is_open
    rows["spread"], rows["doubt"] = spread * share, special_doubt(history, centre, before)
    rows["scale"] = recent_change(history.sample, history.ordinary) * is_open
    rows["is_due"] = ~history.seasonal(history.unseen_seasons, horizon)
    own = [each.distances for each in members if np.isfinite(each.distances).all()]
    rows["own"] = sum(own) / len(own) * share[:, None] if own else np.nan
    rows["learned"] = np.nan
    if for_bands and len(classical) < len(members):
        learned = _learned_distances(history, members[-1])
        widths = (learned[:, 3] - learned[:, 2]) / (2 * NORMAL_BOUNDS[3])
        rows["learned"] = learned * (share * np.fmin(most / widths, 1))[:, None]
    return rows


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
    own = (member.distances[:, 1] - member.distances[:, 0]) / (2 * NORMAL_BOUNDS[1])
    if not drivers:
        return member.forecast, own
    future = np.column_stack(drivers)[: len(own)]
    forecast = scale.invert(scale.forward(member.forecast) + effects.shift(future))
    spread = effects.spread(future, own / scale.stretch(member.forecast))
    return forecast, spread * scale.stretch(forecast)
