"""Exponential smoothing as state-space models, estimated by likelihood.

Hyndman, Koehler, Ord and Snyder (2008), Forecasting with Exponential Smoothing.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.models.arrays import Array, line, rescaled, root_mean_square, steps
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
from forecasting.models.kernels.smoothing import ALPHA, BETA, GAMMA, LEVEL, PHI, SEASONS, SLOPE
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
        trend = {"N": 0, "A": 2, "Ad": 3}[self.trend] - self.brown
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
    parameters = _Estimator(sample).estimate(form)[0] if frozen is None else frozen
    return Ets(form.name if spec.name == "ets" else spec.text, sample, form, parameters)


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
    pairs = ["AN", "MN"] if sample.positive else ["AN"]  # error and season
    if sample.has_two_years:
        pairs += ["AA", "MM"] if sample.positive else ["AA"]
    forms = [Form(pair[0], trend, pair[1]) for pair, trend in product(pairs, ("N", "A", "Ad"))]
    estimator = _Estimator(sample, _YEARLY_BETA) if sample.season == 1 else _Estimator(sample)
    tried = [
        (form, *estimator.estimate(form))
        for form in forms
        if form.size(sample.season) + 1 < len(sample.known)
    ]
    tried = sorted((each for each in tried if math.isfinite(each[2].value)), key=_rounded_aicc)
    require(tried, "no form of exponential smoothing could be estimated")
    form, parameters, _ = tried[0]
    model = Ets(form.name, sample, form, parameters)
    model.others = [(form, likelihood) for form, _, likelihood in tried[1:]]
    return model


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
        self.offset = 0.0 if sample.positive else sample.known[0]
        self.scale = root_mean_square(sample.values - self.offset) or 1.0
        self.series = rescaled(sample.values - self.offset, self.scale)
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
            self.starts[season] = (indices, first[:3].sum() / len(first[:3]), *line(first))
        return self.starts[season]

    def estimate(self, form: Form) -> tuple[Array, Likelihood]:
        """The seasonal indices start from a decomposition, and only their gain is estimated."""
        indices, level, intercept, slope = self._start(form.season)
        trended, seasonal = form.trend != "N", form.season != "N"
        if form.error == "M" and min(intercept, intercept + slope) <= 0:
            intercept, slope = level, 0.0
        free = (-math.inf, math.inf)
        start, lower, upper = np.array(
            [
                (0.5, 1e-4, 0.9999) if form.alpha is None else (form.alpha,) * 3,
                (0.05, 1e-4, self.most_beta) if trended and not form.brown else (0.0,) * 3,
                (0.05, 1e-4, 0.9999) if seasonal else (0.0,) * 3,
                (0.95, 0.8, 0.98) if form.trend == "Ad" else (1.0,) * 3,
                (intercept if trended else level, *free),
                (slope, *free) if trended else (0.0,) * 3,
            ]
        ).T
        x = np.concatenate([start, indices])
        lower, upper = np.concatenate([lower, indices]), np.concatenate([upper, indices])
        squares = smoothing.ets_estimate(self.series, x, lower, upper, form.flags)
        x[LEVEL : SEASONS if form.season == "M" else None] *= self.scale
        x[LEVEL] += self.offset
        return x, _likelihood(squares, self.scale, form, self.sample)


class Ets(Model):
    others: Sequence[tuple[Form, Likelihood]] = ()

    def __init__(self, name: str, sample: Sample, form: Form, parameters: Array) -> None:
        self.name, self.sample, self.form, self.parameters = name, sample, form, parameters
        self.fitted = np.empty(len(sample.values))
        self.final = smoothing.ets_filter(sample.values, parameters, form.flags, self.fitted)
        alpha = parameters[ALPHA]
        self.alpha, self.beta = alpha, alpha * parameters[BETA]
        if form.brown:
            self.alpha, self.beta = alpha * (2 - alpha), alpha**2
        self.gamma, self.phi = (1 - alpha) * parameters[GAMMA], parameters[PHI]

    @cached_property
    def likelihood(self) -> Likelihood:  # type: ignore[override]
        errors, scale = np.empty(len(self.fitted)), root_mean_square(self.sample.values) or 1.0
        smoothing.ets_residuals(self.parameters, (self.sample.values, self.form.flags), errors)
        errors /= scale
        return _likelihood(float(errors @ errors), scale, self.form, self.sample)

    def _seasons(self, horizon: int) -> Array:
        indices = self.final[SEASONS:]
        return indices[(len(self.fitted) + np.arange(horizon)) % len(indices)]

    def _trend(self, horizon: int) -> Array:
        return self.final[LEVEL] + self.final[SLOPE] * (self.phi ** steps(horizon)).cumsum()

    def forecast(self, horizon: int) -> Array:
        trend, seasons = self._trend(horizon), self._seasons(horizon)
        return trend * seasons if self.form.season == "M" else trend + seasons

    def spread(self, horizon: int) -> Array:
        """Exact for additive models (table 6.2), and to first order for the others."""
        ahead, count = steps(horizon), len(self.sample.known)
        carried = self.alpha + self.beta * (self.phi**ahead).cumsum()
        carried += self.gamma * (ahead % self.sample.season == 0)
        carried = np.concatenate([[1.0], carried[:-1]]) ** 2
        inflation = math.sqrt(count / max(count - self.form.size(self.sample.season) + 1, 1))
        if self.form.error == "A":
            return self.sigma * inflation * np.sqrt(carried.cumsum())
        seasons = self._seasons(horizon) if self.form.season == "M" else 1.0
        unit = self.sample.known[-1]
        shocks = (self.forecast(horizon) / seasons / unit) ** 2
        relative = root_mean_square(self.residuals / self.fitted) * inflation
        return relative * np.abs(unit * seasons) * np.sqrt(np.convolve(shocks, carried)[:horizon])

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
