"""From one series' past to its history and fitted models. Backtests call this with less of it."""

from dataclasses import replace

from forecasting.engine.history.past import Past
from forecasting.engine.history.settled import History, settle
from forecasting.engine.history.transforms import NONE, Transform, named_transform
from forecasting.engine.selection.auto import select_auto, select_special
from forecasting.engine.selection.box_jenkins import select_box_jenkins
from forecasting.engine.selection.holdout import select_holdout
from forecasting.engine.selection.member import Selection
from forecasting.engine.selection.single import fall_back, select_named, select_regression
from forecasting.engine.selection.stages import Stages
from forecasting.engine.settings import Settings
from forecasting.models.base import CannotFit


def select(past: Past, settings: Settings, horizon: int) -> Stages[tuple[History, Selection]]:
    """Always gives a model: a simple one, with the reason, if the one asked for cannot be used."""
    try:
        history = settle(past, settings.detects_anomalies)
        yield
        return history, (yield from choose(history, settings, horizon))
    except CannotFit as error:
        if not past.drivers:
            raise
        history, selection = yield from select(replace(past, drivers=()), settings, horizon)
        selection.reason, selection.fallback = f"Its drivers are not used because {error}.", True
        return history, selection


def choose(history: History, settings: Settings, horizon: int) -> Stages[Selection]:
    """Raises `CannotFit` if the series has drivers that cannot be used."""
    if special := select_special(history, settings, horizon):
        return special
    transform, problem = _transform(history, settings)
    if history.past.drivers:
        selection = select_regression(history, transform or NONE, horizon)
    else:
        try:
            selection = yield from _run_strategy(history, transform, settings, horizon)
        except CannotFit as error:
            selection = fall_back(settings.model, error, history.sample, horizon)
    if problem and not selection.fallback:
        selection.reason = f"The series is not transformed because {problem}. {selection.reason}"
        selection.fallback = True
    return selection


def _transform(history: History, settings: Settings) -> tuple[Transform | None, CannotFit | None]:
    """None leaves it to each model. A model given by name is fitted as given."""
    if settings.transform == "auto":
        keeps_scale = history.scale is NONE or settings.names_one_model
        return (None if keeps_scale else history.scale), None
    transform = named_transform(settings.transform, history.sample)
    try:
        transform.apply(history.sample)
    except CannotFit as error:
        return NONE, error
    return transform, None


def _run_strategy(
    history: History, transform: Transform | None, settings: Settings, horizon: int
) -> Stages[Selection]:
    sample = history.sample
    if settings.model == "auto":
        return (yield from select_auto(transform, history, horizon, settings))
    if settings.model == "box_jenkins":
        return select_box_jenkins(transform, settings.criterion, sample, horizon)
    if settings.model == "holdout":
        return select_holdout(transform, settings, history, horizon)
    return select_named(settings.model, transform, sample, horizon)
