"""Exponential smoothing as state-space models, estimated by likelihood.

Hyndman, Koehler, Ord and Snyder (2008), Forecasting with Exponential Smoothing.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.models.arrays import Array, line, rescaled
from forecasting.models.base import (
    Coefficient,
    Likelihood,
    Model,
    Trial,
    require,
    require_length,
    require_positive,
    require_seasons,
    signed,
)
from forecasting.models.kernels import smoothing
from forecasting.models.kernels.smoothing import ALPHA, LEVEL, SEASONS, SLOPE
from forecasting.models.kernels.summaries import moments, root_mean_square
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "ets": (
        r"(?:\(([am]),(n|a|ad),([nam])\))?",
        "ets, or ets(A,Ad,N): error A or M, trend N, A or Ad, season N, A or M",
    ),
    "ses": (r"(?:\((0?\.\d*[1-9]\d*|1|1\.0)\))?", "ses, or ses(0.3) with alpha above 0, up to 1"),
    "brown": (r"(?:\((0?\.\d*[1-9]\d*)\))?", "brown, or brown(0.3) with alpha between 0 and 1"),
    "holt": ("", "holt"),
    "damped_holt": ("", "damped_holt"),
    "holt_winters": (
        r"(?:\((additive|multiplicative)\))?",
        "holt_winters(additive) or holt_winters(multiplicative)",
    ),
}

# In a search on yearly data the slope learns at most a tenth as fast as the level. Left
# free, it takes the last few changes for a lasting trend.
_YEARLY_BETA = 0.1
_TREND_SIZES = {"N": 0, "A": 2, "Ad": 3}


class Form(NamedTuple):
    error: str
    trend: str
    season: str
    brown: bool = False
    alpha: float | None = None  # given, not estimated

    @property
    def name(self) -> str:
        return f"ets({self.error},{self.trend},{self.season})"

    @property
    def flags(self) -> smoothing.Form:
        return self.error == "M", self.season == "M", self.brown

    def size(self, season: int) -> int:
        """The parameters it estimates, counting the variance."""
        trend = _TREND_SIZES[self.trend] - self.brown
        return 2 + (self.alpha is None) + trend + (season if self.season != "N" else 0)


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    if spec.text == "ets":
        return _search(sample)
    form = _named_form(spec)
    require_length(sample, form.size(sample.season) - 1)
    if form.season != "N":
        require_seasons(sample)
    if "M" in (form.error, form.season):
        require_positive(sample)
    if frozen is None:
        estimator = _Estimator(sample)
        frozen = estimator.in_units(form, estimator.estimate(form)[0])
    return Ets(form.name if spec.name == "ets" else spec.text, sample, form, frozen)


def _named_form(spec: Spec) -> Form:
    if spec.name == "ets":
        error, trend, season = (part.capitalize() for part in spec.arguments)
        return Form(error, trend, season)
    if spec.name == "holt_winters":
        return Form("A", "A", "M" if spec.arguments[0] == "multiplicative" else "A")
    if spec.name in ("holt", "damped_holt"):
        return Form("A", "A" if spec.name == "holt" else "Ad", "N")
    alpha = float(spec.arguments[0]) if spec.arguments[0] else None
    return Form("A", "N" if spec.name == "ses" else "A", "N", spec.name == "brown", alpha)


def _search(sample: Sample) -> Model:
    require_length(sample, 5)
    estimator = _Estimator(sample, _YEARLY_BETA) if sample.season == 1 else _Estimator(sample)
    needs_season = len(sample.known) >= 3 * sample.season and sample.has_strong_season
    tried = [
        (form, *estimator.estimate(form))
        for form in _forms(sample.positive, sample.has_two_years, needs_season)
        if form.size(sample.season) + 1 < len(sample.known)
    ]
    tried = sorted((each for each in tried if math.isfinite(each[2].value)), key=_rounded_aicc)
    require(tried, "no form of exponential smoothing could be estimated")
    form, estimates, _ = tried[0]
    model = Ets(form.name, sample, form, estimator.in_units(form, estimates))
    model.others = [(form, likelihood) for form, _, likelihood in tried[1:]]
    return model


@cache
def _forms(positive: bool, seasonal: bool, only_seasonal: bool) -> list[Form]:
    pairs = [] if only_seasonal else ["AN", "MN"] if positive else ["AN"]  # error and season
    if seasonal:
        pairs += ["AA", "MM"] if positive else ["AA"]
    return [Form(pair[0], trend, pair[1]) for pair, trend in product(pairs, ("N", "A", "Ad"))]


def _rounded_aicc(entry: tuple[Form, Array, Likelihood]) -> float:
    return round(entry[2].aicc, 6)


def _likelihood(squares: float, scale: float, form: Form, sample: Sample) -> Likelihood:
    """`squares` is in units of `scale`. Exact fits tie, so that the smallest of them wins."""
    count = len(sample.known)
    variance = max(squares / count, 1e-14)
    value = -count * (0.5 * math.log(2 * math.pi * variance) + 0.5 + math.log(scale))
    return Likelihood(value, form.size(sample.season), count)


class _Estimator:
    def __init__(self, sample: Sample, most_beta: float = 0.9999) -> None:
        self.sample, self.most_beta = sample, most_beta
        self.offset = 0.0 if sample.positive else float(sample.known[0])
        values = sample.values - self.offset
        self.scale = root_mean_square(values) or 1.0
        self.series = rescaled(values, self.scale)
        self.starts: dict[str, tuple[Array, float, float, float]] = {}

    def _start(self, season: str) -> tuple[Array, float, float, float]:
        """Seasonal indices, the first level, and the line through the first adjusted values."""
        if season not in self.starts:
            sample, indices = self.sample, np.zeros(1)
            values = sample.filled
            if season != "N":
                pattern = sample.seasonality if season == "M" else sample.additive
                values = pattern.remove(values)
                indices = rescaled(pattern.indices, 1.0 if season == "M" else self.scale)
            first = rescaled(values[: max(6, sample.season)] - self.offset, self.scale)
            self.starts[season] = (indices, moments(first[:3])[0], *line(first))
        return self.starts[season]

    def estimate(self, form: Form) -> tuple[Array, Likelihood]:
        """The seasonal indices start from a decomposition, and only their gain is estimated."""
        indices, level, intercept, slope = self._start(form.season)
        if form.error == "M" and min(intercept, intercept + slope) <= 0:
            intercept, slope = level, 0.0
        start, lower, upper = _box(form, self.most_beta, len(indices))
        x = start.copy()
        x[LEVEL], x[SLOPE] = (level, 0.0) if form.trend == "N" else (intercept, slope)
        x[SEASONS:] = indices
        squares = smoothing.ets_estimate(self.series, x, lower, upper, form.flags)
        return x, _likelihood(squares, self.scale, form, self.sample)

    def in_units(self, form: Form, estimates: Array) -> Array:
        parameters = estimates.copy()
        parameters[LEVEL : SEASONS if form.season == "M" else None] *= self.scale
        parameters[LEVEL] += self.offset
        return parameters


@cache
def _box(form: Form, most_beta: float, seasons: int) -> tuple[Array, Array, Array]:
    """Each parameter's start, and its lower and upper bound. Equal bounds fix it."""
    trended, free, absent = form.trend != "N", (0.0, -math.inf, math.inf), (0.0,) * 3
    rows = [
        (0.5, 1e-4, 0.9999) if form.alpha is None else (form.alpha,) * 3,
        (0.05, 1e-4, most_beta) if trended and not form.brown else absent,
        (0.05, 1e-4, 0.9999) if form.season != "N" else absent,
        (0.95, 0.8, 0.98) if form.trend == "Ad" else (1.0,) * 3,
        free,
        free if trended else absent,
        *[absent] * seasons,
    ]
    start, lower, upper = np.array(rows).T.copy()
    return start, lower, upper


class Ets(Model):
    others: Sequence[tuple[Form, Likelihood]] = ()

    def __init__(self, name: str, sample: Sample, form: Form, parameters: Array) -> None:
        self.name, self.sample, self.form, self.parameters = name, sample, form, parameters
        self.fitted = np.empty(len(sample.values))
        self.final = smoothing.ets_filter(sample.values, parameters, form.flags, self.fitted)
        alpha, beta, gamma, self.phi = parameters[:LEVEL].tolist()
        self.alpha, self.beta, self.gamma = alpha, alpha * beta, (1 - alpha) * gamma
        if form.brown:
            self.alpha, self.beta = alpha * (2 - alpha), alpha**2

    @cached_property
    def likelihood(self) -> Likelihood:  # type: ignore[override]
        seen = ~np.isnan(self.sample.values)
        errors, scale = self.residuals[seen], root_mean_square(self.sample.values) or 1.0
        if self.form.error == "M":  # relative ones, at the predictions' geometric mean
            fitted = self.fitted[seen]
            errors = errors / fitted * math.exp(moments(np.log(fitted))[0])
        errors /= scale
        return _likelihood(float(errors.dot(errors)), scale, self.form, self.sample)

    def _ahead(self, horizon: int) -> tuple[Array, Array]:
        gains = self.alpha, self.beta, self.gamma
        return smoothing.ets_ahead(self.final, gains, self.form.flags, len(self.fitted), horizon)

    def forecast(self, horizon: int) -> Array:
        return self._ahead(horizon)[0]

    def spread(self, horizon: int) -> Array:
        count = len(self.sample.known)
        inflation = math.sqrt(count / max(count - self.form.size(self.sample.season) + 1, 1))
        errors = self.residuals if self.form.error == "A" else self.residuals / self.fitted
        return root_mean_square(errors) * inflation * self._ahead(horizon)[1]

    def coefficients(self) -> list[Coefficient]:
        form, x = self.form, self.parameters
        terms = [
            ("alpha", x[ALPHA], True),
            ("beta", self.beta, form.trend != "N" and not form.brown),
            ("gamma", self.gamma, form.season != "N"),
            ("phi", self.phi, form.trend == "Ad"),
            ("initial_level", x[LEVEL], True),
            ("initial_slope", x[SLOPE], form.trend != "N"),
        ]
        return [Coefficient(term, value) for term, value, present in terms if present]

    def equation(self) -> str:
        text = f"{self.final[LEVEL]:.6g}"
        if self.form.trend != "N":
            ahead = "h" if self.form.trend == "A" else "(phi + ... + phi^h)"
            text += f" {signed(self.final[SLOPE])} {ahead}"
        text = {"N": text, "A": f"{text} + s(t+h)", "M": f"({text}) s(t+h)"}[self.form.season]
        return f"y(t+h) = {text}" + (f", phi = {self.phi:.4g}" if self.form.trend == "Ad" else "")

    def rejected(self) -> Sequence[Trial]:
        return [
            Trial(form.name, "higher AICc", likelihood, rank)
            for rank, (form, likelihood) in enumerate(self.others, 2)
        ]
