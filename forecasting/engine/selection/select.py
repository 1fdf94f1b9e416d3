"""From one history to its fitted models. Backtests call this with the history cut short."""

from collections.abc import Sequence

from forecasting.engine.history import anomalies
from forecasting.engine.history.transforms import named_transform
from forecasting.engine.selection.auto import select_auto, select_special
from forecasting.engine.selection.box_jenkins import select_box_jenkins
from forecasting.engine.selection.holdout import select_holdout
from forecasting.engine.selection.member import Selection
from forecasting.engine.selection.single import fall_back, select_named
from forecasting.engine.settings import Settings
from forecasting.models.base import CannotFit
from forecasting.models.sample import Sample


def select(
    sample: Sample, declared: Sequence[tuple[int, str]], settings: Settings, horizon: int
) -> Selection:
    """Always gives a model: a simple one, with the reason, if the one asked for cannot be used."""
    constant = sample.low == sample.high
    if (settings.model == "auto" or constant) and (special := select_special(sample, horizon)):
        return special
    adjusted, found = anomalies.adjust(sample, declared, settings.detects_anomalies)
    transform, problem = settings.transform, None
    if transform != "auto":
        try:
            named_transform(transform, adjusted).apply(adjusted)
        except CannotFit as error:
            transform, problem = "none", error
    try:
        selection = _run_strategy(adjusted, transform, settings, horizon)
    except CannotFit as error:
        selection = fall_back(settings.model, error, adjusted, horizon)
    if problem and not selection.fallback:
        selection.reason = f"The series is not transformed because {problem}. {selection.reason}"
        selection.fallback = True
    selection.anomalies = found
    return selection


def _run_strategy(sample: Sample, transform: str, settings: Settings, horizon: int) -> Selection:
    if settings.model == "auto":
        return select_auto(transform, sample, horizon)
    if settings.model == "box_jenkins":
        return select_box_jenkins(transform, settings.criterion, sample, horizon)
    if settings.model == "holdout":
        return select_holdout(transform, settings.holdout, sample, horizon)
    return select_named(settings.model, transform, sample, horizon)
