"""Decides whether a series keeps its model when new data arrives, and fits the kept one."""

from contextlib import suppress

import numpy as np

from forecasting.engine.history.past import SHOCK
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import Transform
from forecasting.engine.selection.auto import batch_member
from forecasting.engine.selection.fingerprint import digest, selection_key
from forecasting.engine.selection.member import NAMED_REACH, REACH, Member, Selection, fit_member
from forecasting.engine.selection.stages import Stages
from forecasting.engine.settings import Settings
from forecasting.engine.settings.choice import Choice
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.state import State
from forecasting.models.arrays import NORMAL_BOUNDS, Array, row_medians
from forecasting.models.base import CannotFit, require
from forecasting.models.families.arima import UNIT_ROOT, Arima


def remember(
    series: Series, settings: Settings, history: History, selection: Selection, selected_at: int
) -> Choice:
    members = [
        (tuple(each.transform), each.model.parameters.tolist()) if each else None
        for each in selection.members
    ]
    sample = history.sample
    return Choice(
        key=selection_key(series, settings),
        start=series.start,
        values=digest(series.values),
        outline=_outline(history),
        selected_at=selected_at,
        is_stand_in=selection.fallback
        or selection.is_rival
        or sample.low == sample.high
        or bool(history.closed_for),
        description=" + ".join(member.name for member in selection.fitted_members),
        members=members,
    )


def _outline(history: History) -> str:
    shocks = [each.position for each in history.anomalies if each.kind == SHOCK]
    outline = f"{history.scale.name} {history.zero_seasons.sum()} {shocks}"
    if history.calendar:
        outline += f" {sorted({each.effect for each in history.calendar.kept})}"
    return outline


def reason_to_reselect(
    series: Series, settings: Settings, history: History, previous: State
) -> str | None:
    choice = Choice.of(previous)
    seen = previous.traits.end - choice.start + 1
    if (
        choice.key != selection_key(series, settings)
        or previous.traits.frequency != series.frequency
    ):
        return "the settings changed"
    if series.drivers:
        return "a regression is estimated anew each time"
    if settings.refit == "reselect":
        return "the settings ask for it every time"
    if choice.is_stand_in:
        return "the last model was a stand-in"
    if history.closed_for:
        return "the series has closed"
    if choice.start != series.start:
        return "the history was revised"
    if settings.refit == "update":
        return None
    if choice.values != digest(series.values[:seen]):
        return "the history was revised"
    if series.end - choice.selected_at >= series.frequency.season:
        return "a year of new observations"
    if _is_surprise(series.values[seen:], previous, settings):
        return "a new value fell outside its 95% interval"
    if choice.outline != _outline(history):
        seasons = "calendar effects, seasons" if settings.calendar else "seasons"
        return f"its shocks, {seasons} or scale are now seen differently"
    return None


def _is_surprise(new: Array, previous: State, settings: Settings) -> bool:
    """By the series' own past alone, so that no other series decides its model."""
    rows = previous.future[: len(new)]
    offsets = np.abs(rows["own"][:, 2:])
    if settings.calibrates or not (offsets > 0).all():
        spread = rows["spread"][:, None] * (1 + previous.traits.jump_inflation)
        offsets = NORMAL_BOUNDS[3] * spread
    below, above = np.hypot(offsets, NORMAL_BOUNDS[3] * rows["extra"]).T
    errors = new[: len(rows)] - row_medians(rows["members"])
    return bool(((errors < -below) | (errors > above)).any())


def keep(history: History, settings: Settings, horizon: int, previous: State) -> Stages[Selection]:
    """The same forms, estimated again or with their parameters frozen. Raises `CannotFit`."""
    frozen, choice = settings.refit == "update", Choice.of(previous)
    reach = REACH if settings.model == "auto" else NAMED_REACH
    members: list[Member | None] = []
    for name, kept in zip(previous.traits.members, choice.members, strict=True):
        yield
        member, place = None, len(members) - len(choice.members)
        if len(choice.members) > 1 and place >= -len(settings.batch_members):
            with suppress(CannotFit):
                member = batch_member(settings.batch_members[place], history, horizon)
        elif name and kept:
            parameters = np.array(kept[1], dtype=float) if frozen else None
            member = fit_member(
                name, Transform(*kept[0]), history.sample, horizon, reach, parameters
            )
            if isinstance(member.model, Arima) and not settings.names_one_model:
                require(not member.model.has_unit_root, f"{name} now has {UNIT_ROOT}")
        members.append(member)
    action = "updated with frozen parameters" if frozen else "estimated again"
    reason = f"{choice.description} is kept from the last selection and {action}."
    return Selection(members, reason, global_places=previous.traits.global_places)
