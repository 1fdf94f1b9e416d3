"""Regressions on time (Bowerman, O'Connell and Koehler 2005, chapter 6), fitted by statsmodels."""

from collections.abc import Callable
from functools import partial

import numpy as np
from statsmodels.regression.linear_model import GLSAR, OLS

from forecasting.models.arrays import Array, lagged, steps
from forecasting.models.base import (
    Coefficient,
    Model,
    require,
    require_length,
    require_positive,
    signed,
)
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "linear_trend": ("", "linear_trend"),
    "quadratic_trend": ("", "quadratic_trend"),
    "polynomial_trend": (r"(?:\(([0-6])\))?", "polynomial_trend(3), with a degree up to 6"),
    "exponential_trend": ("", "exponential_trend"),
    "trigonometric_trend": (
        r"(?:\(([1-6])(?:,([2-9]|[1-9]\d))?\))?",
        "trigonometric_trend(2) with 1 to 6 harmonics of the year, or trigonometric_trend(1,11) "
        "for a cycle of 11 periods",
    ),
    "regression": (r"(?:\((ar1)\))?", "regression, or regression(ar1) for autocorrelated errors"),
}

Terms = dict[str, Array]


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    design: Callable[[Array], Terms]
    if spec.name == "trigonometric_trend":
        cycle = int(spec.arguments[1] or sample.season)
        require(cycle > 1, "a yearly series needs a cycle, as in trigonometric_trend(1,11)")
        design = partial(_waves, spec.number(default=2), cycle)
    elif spec.name == "regression":
        design = partial(_seasons, sample.season)
    elif spec.name == "polynomial_trend":
        design = partial(_powers, spec.number(default=3))
    else:
        design = partial(_powers, 2 if spec.name == "quadratic_trend" else 1)
    return Regression(spec.text, sample, design, frozen)


def _powers(degree: int, time: Array) -> Terms:
    names = ["constant", "t", *(f"t^{power}" for power in range(2, degree + 1))]
    return {name: time**power for power, name in enumerate(names[: degree + 1])}


def _waves(harmonics: int, cycle: int, time: Array) -> Terms:
    terms = _powers(1, time)
    for k in range(1, min(harmonics, cycle // 2) + 1):
        terms[f"cos({2 * k} pi t/{cycle})"] = np.cos(2 * np.pi * k * time / cycle)
        if 2 * k < cycle:  # the last sine is zero at every period
            terms[f"sin({2 * k} pi t/{cycle})"] = np.sin(2 * np.pi * k * time / cycle)
    return terms


def _seasons(season: int, time: Array) -> Terms:
    dummies = {f"season_{k + 1}": 1.0 * ((time - 1) % season == k) for k in range(1, season)}
    return _powers(1, time) | dummies


class Regression(Model):
    """The first period is t = 1. `parameters` are the coefficients, then the errors' AR term."""

    def __init__(
        self, name: str, sample: Sample, design: Callable[[Array], Terms], frozen: Array | None
    ) -> None:
        self.name, self.sample, self.design = name, sample, design
        self.logarithmic, self.arma_terms = name == "exponential_trend", int("ar1" in name)
        if self.logarithmic:
            require_positive(sample)
        self.terms = list(design(steps(1)))
        require_length(sample, len(self.terms) + 1 + 2 * self.arma_terms)
        target = sample.filled if self.arma_terms else sample.values
        target = np.log(target) if self.logarithmic else target
        matrix, present = self._matrix(steps(len(target))), ~np.isnan(target)
        sizes = np.abs(matrix).max(axis=0)  # high powers of t would swamp the other columns
        rows = target[present], matrix[present] / sizes
        require(np.linalg.matrix_rank(rows[1]) == len(sizes), "gaps leave a term undetermined")
        result, rho = OLS(*rows).fit(), 0.0
        if self.arma_terms and result.rsquared < 1 - 1e-12:
            model = GLSAR(*rows, rho=1)
            result, rho = model.iterative_fit(maxiter=20), float(model.rho[0])
        self.parameters = np.append(result.params / sizes, rho) if frozen is None else frozen
        self.beta, self.rho = self.parameters[:-1], self.parameters[-1]
        self.covariance = result.cov_params() / np.outer(sizes, sizes)
        self.variance, self.residual_freedom = result.scale, int(result.df_resid)
        self.errors = target - matrix @ self.beta
        carried = self.rho * lagged(self.errors) if self.arma_terms else 0.0
        self.fitted = self._original(matrix @ self.beta + carried)

    def _matrix(self, time: Array) -> Array:
        return np.column_stack(list(self.design(time).values()))

    def _original(self, values: Array) -> Array:
        return np.exp(values) if self.logarithmic else values

    def forecast(self, horizon: int) -> Array:
        line = self._matrix(len(self.fitted) + steps(horizon)) @ self.beta
        return self._original(line + self.errors[-1] * self.rho ** steps(horizon))

    def spread(self, horizon: int) -> Array:
        matrix = self._matrix(len(self.fitted) + steps(horizon))
        noise = self.variance * (self.rho ** (2 * np.arange(horizon))).cumsum()
        spread = np.sqrt(noise + ((matrix @ self.covariance) * matrix).sum(axis=1))
        return spread * self.forecast(horizon) if self.logarithmic else spread

    def coefficients(self) -> list[Coefficient]:
        rows = zip(self.terms, self.beta, np.sqrt(self.covariance.diagonal()), strict=True)
        error = np.sqrt((1 - self.rho**2) / len(self.fitted))
        return [
            *map(Coefficient._make, rows),
            *[Coefficient("ar.L1", self.rho, error)] * self.arma_terms,
        ]

    def equation(self) -> str:
        pairs = zip(self.terms[1:], self.beta[1:], strict=True)
        right = f"{self.beta[0]:.6g}" + "".join(f" {signed(value)} {term}" for term, value in pairs)
        noise = f"u(t), u(t) = {self.rho:.4g} u(t-1) + e(t)" if self.arma_terms else "e(t)"
        return f"{'log ' * self.logarithmic}y(t) = {right} + {noise}"
