"""Decides whether a series keeps its model when new data arrives, and fits the kept one."""

from collections.abc import Sequence

import numpy as np

from forecasting.engine.assemble import bounds_alone
from forecasting.engine.execution.choice import Choice
from forecasting.engine.execution.fingerprint import digest, selection_key
from forecasting.engine.execution.state import State
from forecasting.engine.history import anomalies
from forecasting.engine.history.transforms import Transform
from forecasting.engine.records import Series
from forecasting.engine.selection.member import NAMED_REACH, REACH, Selection, fit_member
from forecasting.engine.settings import Settings
from forecasting.models.base import require
from forecasting.models.families.arima import UNIT_ROOT, Arima
from forecasting.models.sample import Sample


def remember(series: Series, settings: Settings, selection: Selection, selected_at: int) -> Choice:
    members = [
        (each.transform.name, each.transform.power, each.model.parameters.tolist())
        if each
        else None
        for each in selection.members
    ]
    description = " + ".join(member.name for member in selection.fitted_members)
    key, history = selection_key(series, settings), digest(series.values)
    return Choice(key, series.start, history, selected_at, selection.fallback, description, members)


def reason_to_reselect(series: Series, settings: Settings, previous: State) -> str | None:
    memory = Choice.of(previous)
    seen = previous.end - memory.start + 1
    if memory.key != selection_key(series, settings) or previous.frequency != series.frequency:
        return "the settings changed"
    if series.drivers:
        return "a regression is estimated anew each time"
    if settings.refit == "reselect":
        return "the settings ask for it every time"
    if memory.fallback or previous.scale == 0:
        return "the last model was a stand-in"
    if memory.start != series.start:
        return "the history was revised"
    if settings.refit == "update":
        return None
    if memory.history != digest(series.values[:seen]):
        return "the history was revised"
    if series.start + len(series.values) - 1 - memory.selected_at >= series.frequency.season:
        return "a year of new observations"
    lower, upper = bounds_alone(previous, settings)
    new = series.values[seen:][: len(lower)]
    if ((new < lower[: len(new)]) | (new > upper[: len(new)])).any():
        return "a new value fell outside its 95% interval"
    return None


def keep(
    sample: Sample,
    declared: Sequence[tuple[int, str]],
    settings: Settings,
    horizon: int,
    previous: State,
) -> Selection:
    """The same forms, estimated again or with their parameters frozen. Raises `CannotFit`."""
    frozen = settings.refit == "update"
    detect = settings.detects_anomalies and not (
        settings.model == "auto" and previous.model == "tsb"
    )
    adjusted, found = anomalies.adjust(sample, declared, detect)
    reach = REACH if settings.model == "auto" else NAMED_REACH
    members = []
    for name, kept in zip(previous.members, Choice.of(previous).members, strict=True):
        member = None
        if name and kept:
            parameters = np.array(kept[2], dtype=float) if frozen else None
            member = fit_member(name, Transform(*kept[:2]), adjusted, horizon, reach, parameters)
            if isinstance(member.model, Arima) and not settings.names_one_model:
                require(not member.model.has_unit_root, f"{name} now has {UNIT_ROOT}")
        members.append(member)
    action = "updated with frozen parameters" if frozen else "estimated again"
    reason = f"{Choice.of(previous).description} is kept from the last selection and {action}."
    return Selection(members, reason, anomalies=found)
