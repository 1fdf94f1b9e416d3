"""Tells whether a stored fit still holds."""

import hashlib
from functools import cache
from importlib.metadata import version

import numpy as np

from forecasting.engine.history.calendar.local import local_calendar
from forecasting.engine.history.past import declared_anomalies, natural_limits
from forecasting.engine.settings import ENGINE_VERSION, Settings
from forecasting.engine.settings.fitted import FITTED_DIGEST
from forecasting.engine.settings.records import Series
from forecasting.models.arrays import Array

_version = cache(version)


def fingerprint(series: Series, settings: Settings) -> str:
    """Rounding and the kind of interval are left out: they are applied after fitting."""
    horizon = settings.horizon_for(series.frequency) + series.extra_steps
    facts = (
        f"{series.variable}|{series.frequency.value}|{series.start}|{settings.refit}|"
        f"{horizon}|{selection_key(series, settings)}|{natural_limits(series, settings)}|"
        f"{series.has_ended}|{series.ended_parts}|{series.common_moves}"
    )
    facts += "|retired" * series.is_retired + calendar_key(settings)
    facts += f"|{series.batch.digest}" if series.batch else ""
    for driver in series.drivers:
        facts += f"|{driver.why_absent}" if driver.values is None else f"|{digest(driver.values)}"
    return digest(series.values, facts)


def selection_key(series: Series, settings: Settings) -> str:
    """The settings and constants that decide a series' model and its backtests."""
    key = f"{ENGINE_VERSION}|{FITTED_DIGEST}|{settings.model}|{settings.transform}"
    key += f"|{settings.detects_anomalies}"
    if settings.model == "auto":
        key += f"|{settings.learned}|{settings.extra_members}"
    elif settings.model == "box_jenkins":
        key += f"|{settings.criterion}"
    elif settings.model == "holdout":
        key += f"|{settings.holdout.models}|{settings.holdout.length}|{settings.holdout.metric}"
    if series.drivers:
        terms = [(driver.variable, driver.lag) for driver in series.drivers]
        key += f"|{terms}|{settings.error_model(series.variable)}"
    if local := local_calendar(series, settings):
        key += f"|{tuple(local)}"
    return f"{key}|{declared_anomalies(series, settings)}|{series.revisions}"


def revisions(settings: Settings) -> str:
    """Raises `ForecastingError` if a model from outside cannot be had."""
    if not (names := settings.outside_models):
        return ""
    from forecasting.models.registry import revision  # it loads numba

    return "|".join(map(revision, names))


def calendar_key(settings: Settings) -> str:
    """A new release may correct a date, or add the days off that a government has announced."""
    return f"|{_version('holidays')}" if settings.calendar else ""


def digest(values: Array, facts: str = "") -> str:
    # NaN and zero each have several bit patterns.
    canonical = np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8")
    return hashlib.sha256(facts.encode() + b"\0" + canonical.tobytes()).hexdigest()[:32]
