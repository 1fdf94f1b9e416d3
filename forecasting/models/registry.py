"""Fits a model by name."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from importlib import import_module
from types import ModuleType

import numpy as np

from forecasting.errors import ForecastingError
from forecasting.models.arrays import Array, fixed
from forecasting.models.base import Coefficient, Model, Trial, require_length
from forecasting.models.given import Given
from forecasting.models.sample import Sample, Seasonality
from forecasting.models.spec import Entry, Spec, parse

_NO_SEASON = Seasonality(fixed(np.zeros(1)), False)


def fit(text: str, sample: Sample, frozen: Array | None = None) -> Model:
    """Raises `CannotFit`. `frozen` is the `parameters` of an earlier fit of the same name."""
    spec = parse(text)
    own = (
        partial(_fit_as_one_of_many, spec)
        if spec.entry.takes_many
        else partial(_family(spec.entry).fit, spec)
    )
    if spec.adjusted and sample.season > 1:
        return adjusted(own, sample, frozen, "+s")
    return own(sample, frozen)


def forecast_many(text: str, samples: Sequence[Sample], horizon: int) -> Array:
    """Series x step x the median and the bounds. NaN for a series that it has no forecast of."""
    spec = parse(text)
    try:
        found = np.array(_family(spec.entry).forecast_many(spec, samples, horizon), dtype=float)
    except ForecastingError:
        raise
    except Exception as error:
        raise ForecastingError(
            f"The model {text} failed: {type(error).__name__}: {error}"
        ) from error
    if found.shape != (shape := (len(samples), horizon, 5)):
        raise ForecastingError(f"The model {text} gave an array of {found.shape}, not of {shape}.")
    return found


def revision(text: str) -> str:
    """What its results depend on besides our own code. Raises `ForecastingError` if missing."""
    entry = parse(text).entry
    return f"{entry.package} {getattr(_family(entry), 'revision', str)()}"


def _fit_as_one_of_many(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, 2)
    return Given(
        spec.text, sample, cache(lambda steps: forecast_many(spec.text, [sample], steps)[0])
    )


@cache
def _family(entry: Entry) -> ModuleType:
    try:
        return import_module(entry.module)
    except Exception as error:
        if not entry.package:
            raise
        raise ForecastingError(
            f"The plug-in {entry.package} could not be loaded: {error}"
        ) from error


def adjusted(
    fit_rest: Callable[[Sample, Array | None], Model],
    sample: Sample,
    frozen: Array | None,
    suffix: str = "",
) -> Model:
    """Fits the seasonally adjusted series if there is a season, and else the series itself."""
    if frozen is None:
        pattern = sample.seasonality if sample.is_seasonal else _NO_SEASON
    else:
        pattern, frozen = Reseasonalised.split(frozen)
    rest = sample.like(pattern.remove(sample.values)) if len(pattern.indices) > 1 else sample
    return Reseasonalised(fit_rest(rest, frozen), sample, pattern, suffix)


class Reseasonalised(Model):
    def __init__(self, rest: Model, sample: Sample, pattern: Seasonality, suffix: str) -> None:
        self.rest, self.sample, self.pattern = rest, sample, pattern
        self.name = rest.name + suffix
        self.arma_terms, self.residual_freedom = rest.arma_terms, rest.residual_freedom

    @cached_property
    def fitted(self) -> Array:  # type: ignore[override]
        return self.pattern.restore(self.rest.fitted)

    @cached_property
    def parameters(self) -> Array:  # type: ignore[override]
        layout = [len(self.pattern.indices), self.pattern.multiplicative]
        return np.concatenate([layout, self.pattern.indices, self.rest.parameters])

    @staticmethod
    def split(parameters: Array) -> tuple[Seasonality, Array]:
        """The pattern, and the parameters of the model for the rest."""
        end = 2 + int(parameters[0])
        return Seasonality(parameters[2:end], bool(parameters[1])), parameters[end:]

    def forecast(self, horizon: int) -> Array:
        return self.pattern.restore(self.rest.forecast(horizon), len(self.sample.values))

    def spread(self, horizon: int) -> Array:
        spread = self.rest.spread(horizon)
        if self.pattern.multiplicative:
            return self.pattern.restore(spread, len(self.sample.values))
        return spread

    def equation(self) -> str:
        if len(self.pattern.indices) == 1:
            return self.rest.equation()
        action = "divided by" if self.pattern.multiplicative else "less"
        return f"{self.rest.equation()}, where y is the series {action} its seasonal index"

    def coefficients(self) -> list[Coefficient]:
        return self.rest.coefficients()

    def rejected(self) -> Sequence[Trial]:
        return self.rest.rejected()
