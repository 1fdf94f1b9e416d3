"""Seasonal ARIMA: a given order, or a search.

Box, Jenkins, Reinsel and Ljung (2015), Time Series Analysis. The search chooses the differences
first, as Hyndman and Khandakar (2008) do, because likelihoods of different differences cannot be
compared.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.models.arrays import Array, Integers, rescaled
from forecasting.models.base import (
    Coefficient,
    Likelihood,
    Model,
    Trial,
    require,
    require_length,
    require_seasons,
    signed,
)
from forecasting.models.differencing import choose_differences, difference_coefficients, differenced
from forecasting.models.kernels import arima as kernel
from forecasting.models.kernels import arma
from forecasting.models.kernels.statistics import autocovariances, levinson
from forecasting.models.kernels.summaries import moments, root_mean_square
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "arima": (
        r"(?:\((\d|1[0-2]),([0-2]),(\d|1[0-2])\)"
        r"(?:\(([0-3]),([0-2]),([0-3])\)(?:\[?(4|12)\]?)?)?(\+c)?)?",
        "arima, arima(1,2,1)+c or arima(0,1,1)(0,1,1): p and q up to 12, P and Q up to 3, "
        "d and D up to 2, and +c for a constant",
    ),
    "arima_css": (
        r"\((\d|1[0-2]),([0-2]),(\d|1[0-2])\)"
        r"(?:\(([0-3]),([0-2]),([0-3])\)(?:\[?(4|12)\]?)?)?(\+c)?",
        "arima_css(1,1,1)+c or arima_css(0,1,1)(0,1,1), with the same limits as arima",
    ),
    "arima_yw": (
        r"\((\d|1[0-2]),([0-2]),(0)\)()()()()(\+c)?",
        "arima_yw(2,1,0)+c: Yule-Walker estimates only AR terms, so q is 0",
    ),
}

_ROUGH, _FINE = 5e-3, 1e-7  # gains in log-likelihood at which estimation stops
# An order is extended if its criterion is this near the best. One ranked under a seasonal part
# that is only likely gets more room.
_MARGIN, _SEASONAL_MARGIN = 2.0, 4.0
UNIT_ROOT = "a root on or near the unit circle"


class Order(NamedTuple):
    """In the kernel's layout."""

    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    constant: int


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    if spec.text == "arima":
        return Search(sample).best()
    p, d, q, seasonal_p, seasonal_d, seasonal_q, period = (int(n or 0) for n in spec.arguments[:7])
    if seasonal_p or seasonal_d or seasonal_q:
        require_seasons(sample, years=1)
        require(period in (0, sample.season), f"the series has {sample.season} periods a year")
    order = Order(p, q, seasonal_p, seasonal_q, int(bool(spec.arguments[7])))
    data = Differenced(sample, d, seasonal_d, bool(order.constant), spec.name)
    lost = p + seasonal_p * sample.season if spec.name == "arima_css" else 0
    require_length(sample, len(data.differences) + lost + sum(order) + 1)
    if frozen is not None:
        return Arima(data, order, data.to_kernel_units(frozen, order))
    return Arima(data, order, data.estimate(order))


class Differenced:
    """A sample made ready for the kernel: differenced, and rescaled to be of order one."""

    def __init__(
        self, sample: Sample, d: int, seasonal_d: int, centred: bool, method: str = "arima"
    ) -> None:
        self.sample, self.d, self.seasonal_d, self.method = sample, d, seasonal_d, method
        self.differences = difference_coefficients(d, seasonal_d, sample.season)
        require_length(sample, len(self.differences) + 1)
        self.offset = moments(sample.known)[0] if centred or d or seasonal_d else 0.0
        changes = differenced(sample.filled - self.offset, d, seasonal_d, sample.season)
        # Differences that are only rounding error must not be blown up into a signal.
        self.scale = max(root_mean_square(changes), 1e-7 * sample.magnitude)
        self.changes = rescaled(changes, self.scale)
        self.mean = moments(self.changes)[0]
        self.series = (sample.values - self.offset) / self.scale
        series, how = self.changes, kernel.EXACT
        if method == "arima_css":
            how = kernel.CONDITIONAL
        elif sample.has_gaps:
            series, how = rescaled(self.series, 1.0), kernel.WITH_GAPS
        self.problem = (series, self.differences, sample.season, how)

    def name(self, order: Order) -> str:
        text = f"{self.method}({order.p},{self.d},{order.q})"
        if order.seasonal_p or self.seasonal_d or order.seasonal_q:
            text += f"({order.seasonal_p},{self.seasonal_d},{order.seasonal_q})"
        return text + "+c" * order.constant

    def count(self, order: Order) -> int:
        """The observations that the likelihood uses."""
        if self.method == "arima_css":
            return len(self.changes) - order.p - order.seasonal_p * self.sample.season
        return self._count_among_gaps if self.sample.has_gaps else len(self.changes)

    @cached_property
    def _count_among_gaps(self) -> int:
        variances = arma.kalman(self.series, 0.0, np.zeros(0), np.zeros(0), self.differences, 0)[1]
        return int(np.count_nonzero(np.isfinite(variances + self.series)))

    def log_likelihoods(self, estimates: Array, order: Order) -> Array:
        layout = _layouts((order,))[0]
        return kernel.log_likelihoods(estimates, layout, self.problem, self.count(order))

    def likelihood(self, value: float, order: Order) -> Likelihood:
        count = self.count(order)
        return Likelihood(value - count * math.log(self.scale), sum(order) + 1, count)

    def to_data_units(self, coefficients: Array, order: Order) -> Array:
        result = coefficients.copy()
        if order.constant:
            result[-1] = result[-1] * self.scale + (0 if len(self.differences) else self.offset)
        return result

    def to_kernel_units(self, coefficients: Array, order: Order) -> Array:
        result = coefficients.copy()
        if order.constant:
            result[-1] = (result[-1] - (0 if len(self.differences) else self.offset)) / self.scale
        return result

    def estimate(self, order: Order) -> Array:
        if self.method == "arima_yw":
            ar = levinson(autocovariances(self.changes, order.p))[1]
            return np.concatenate([np.nan_to_num(ar), [self.mean] * order.constant])
        # AR and MA factors that nearly cancel give several optima, so several starts are tried.
        starts = [(0.0, 0.0)]
        if order.q or order.seasonal_q:
            starts += [(0.5, 0.9), (0.9, 0.5), (-0.8, -0.9)] if order.p else [(0.0, 0.9)]
        layout, best, best_value = np.array(order), None, -math.inf
        for ar_start, ma_start in starts:
            partials = np.concatenate([np.zeros(sum(order[:4])), [self.mean] * order.constant])
            for first, count, start in zip(
                np.cumsum(layout) - layout, order[:4], (ar_start, ma_start, 0.0, ma_start / 2),
                strict=False,
            ):  # fmt: skip
                partials[first : first + min(count, 1)] = start
            value = kernel.estimate(partials, layout, self.problem, self.count(order), _FINE)
            if value > best_value + 1e-6:
                best, best_value = partials, value
        require(best is not None, "its likelihood could not be computed")
        return kernel.from_partials(best, layout)


class Arima(Model):
    search: "Search | None" = None

    def __init__(self, data: Differenced, order: Order, estimates: Array) -> None:
        """`estimates` are in the kernel's units."""
        self.data, self.order, self.estimates, self.sample = data, order, estimates, data.sample
        self.name, self.layout = data.name(order), _layouts((order,))[0]
        self.parameters = data.to_data_units(estimates, order)
        self.arma_terms = sum(order[:4])
        self.mean, self.ar, self.ma = kernel.expand(estimates, self.layout, self.sample.season)
        self._filtered: dict[int, tuple[Array, Array]] = {}

    def _filter(self, horizon: int) -> tuple[Array, Array]:
        """Predictions, and their variances as multiples of the innovations'."""
        if horizon not in self._filtered:
            data = self.data
            means, variances = arma.kalman(
                data.series, self.mean, self.ar, self.ma, data.differences, horizon
            )
            means[variances == math.inf] = np.nan
            self._filtered[horizon] = means * data.scale + data.offset, variances
        return self._filtered[horizon]

    def _past(self) -> tuple[Array, Array]:
        means, variances = self._filter(next(iter(self._filtered), 0))
        return means[: len(self.data.series)], variances[: len(self.data.series)]

    @cached_property
    def fitted(self) -> Array:  # type: ignore[override]
        return self._past()[0]

    @cached_property
    def likelihood(self) -> Likelihood:  # type: ignore[override]
        value = self.data.log_likelihoods(self.estimates[None], self.order)[0]
        return self.data.likelihood(float(value), self.order)

    @property
    def has_unit_root(self) -> bool:
        return kernel.has_unit_root(self.estimates, self.layout)

    @property
    def sigma(self) -> float:
        return root_mean_square(self.residuals / np.sqrt(self._past()[1]))

    def forecast(self, horizon: int) -> Array:
        return self._filter(horizon)[0][-horizon:]

    def spread(self, horizon: int) -> Array:
        return np.sqrt(self._filter(horizon)[1][-horizon:]) * self.sigma

    def smoothed(self) -> Array:
        """The values in the gaps that make the whole series most likely, as a smoother's do."""
        values, data = self.sample.filled.copy(), self.data
        gaps = np.flatnonzero(np.isnan(self.sample.values))
        if len(gaps):
            impulses = np.zeros((len(values), len(gaps)))
            impulses[gaps, np.arange(len(gaps))] = 1
            impulses = differenced(impulses, data.d, data.seasonal_d, self.sample.season)
            columns = np.ascontiguousarray(np.vstack([data.changes - self.mean, impulses.T]))
            whitened = np.array([arma.whitened(column, self.ar, self.ma) for column in columns])
            values[gaps] -= np.linalg.lstsq(whitened[1:].T, whitened[0])[0] * data.scale
        return values

    def coefficients(self) -> list[Coefficient]:
        errors = self._std_errors()
        if self.order.constant:
            errors[-1] *= self.data.scale
        season = self.sample.season
        groups = (("ar.L", 1), ("ma.L", 1), ("ar.S.L", season), ("ma.S.L", season))
        terms = [
            f"{prefix}{lag * spacing}"
            for (prefix, spacing), count in zip(groups, self.order[:4], strict=True)
            for lag in range(1, count + 1)
        ] + ["constant"] * self.order.constant
        return [Coefficient(*row) for row in zip(terms, self.parameters, errors, strict=True)]

    def _std_errors(self) -> Array:
        """From the Hessian of the log-likelihood, by central differences."""
        size, step = len(self.estimates), 1e-4
        moves = _corners(size) * step
        values = self.data.log_likelihoods(self.estimates + moves, self.order)
        along, across = values.reshape(2, 2, size, size).sum(axis=1)
        hessian = (across - along) / (4 * step**2)
        if not (size and np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 1e-6):
            return np.full(size, np.nan)
        return np.sqrt(np.diag(np.linalg.inv(hessian)))

    def equation(self) -> str:
        """With B the backshift operator, and MA terms signed as in statsmodels."""
        data, season = self.data, self.sample.season
        ar, ma, seasonal_ar, seasonal_ma, mean = np.split(self.parameters, self.layout.cumsum()[:4])
        series = "(1 - B)" * data.d + f"(1 - B^{season})" * data.seasonal_d
        series = f"{series} y(t)".strip()
        if len(mean):
            series = f"[{series} {signed(-mean[0])}]"
        left = _factor(-ar, 1) + _factor(-seasonal_ar, season)
        right = _factor(ma, 1) + _factor(seasonal_ma, season)
        return " ".join(part for part in (left, series, "=", right, "e(t)") if part)

    def rejected(self) -> Sequence[Trial]:
        return self.search.others(self.order) if self.search else ()


@cache
def _corners(size: int) -> Array:
    """For each pair of parameters, a step in both: together and then apart, each in both ways."""
    first, second = np.eye(size)[:, None], np.eye(size)
    corners = [first + second, -first - second, first - second, second - first]
    return np.reshape(corners, (4 * size * size, size))


def _factor(coefficients: Array, spacing: int) -> str:
    terms = [
        f"{signed(value, 4)} B" + (f"^{lag * spacing}" if lag * spacing > 1 else "")
        for lag, value in enumerate(coefficients, 1)
    ]
    return f"(1 {' '.join(terms)})" if terms else ""


@cache
def _grid(seasonal: tuple[tuple[int, int], ...], constants: tuple[int, ...]) -> tuple[Order, ...]:
    terms = sorted(product(range(3), range(3), seasonal, constants), key=lambda t: t[0] + t[1])
    return tuple(Order(p, q, *pair, constant) for p, q, pair, constant in terms)


@lru_cache(maxsize=1024)
def _layouts(orders: tuple[Order, ...]) -> Integers:
    return np.array(orders, np.int64)


@lru_cache(maxsize=1024)
def _penalties(orders: tuple[Order, ...], count: int, criterion: str) -> dict[Order, float]:
    """What the criterion adds to the deviance, for the orders that `count` values can afford."""
    return {
        order: getattr(Likelihood(0.0, sum(order) + 1, count), criterion)
        for order in orders
        if sum(order) <= max(count // 3, 1)
    }


class Search:
    """Orders with p and q up to 2 and P and Q up to 1, ranked by an information criterion.

    Unless `exhaustive`, only orders near the best so far get a further term. Then p and q are
    ranked under one likely seasonal part, and the other parts are tried only with the best two.
    """

    def __init__(self, sample: Sample, criterion: str = "aicc", exhaustive: bool = False) -> None:
        require_length(sample, 5)
        d, seasonal_d = choose_differences(sample)
        self.data = Differenced(sample, d, seasonal_d, centred=True)
        margin = _SEASONAL_MARGIN if sample.season > 1 else _MARGIN
        self.criterion, self._margin = criterion, math.inf if exhaustive else margin
        self.ranked: list[Order] = []  # without those that have a unit root
        self.faults: dict[Order, str] = {}  # why a well-ranked order was passed over
        self.count = self.data.count(Order(0, 0, 0, 0, 0))
        # Per order: the criterion and the log-likelihood in the kernel's units, and the partials.
        self._tried: dict[Order, tuple[float, float, Array]] = {}

        constants = ((1,), (0, 1), (0,))[d + seasonal_d]
        seasonal = ((0, 0), (0, 1), (1, 0), (1, 1)) if sample.has_two_years else ((0, 0),)
        self._try(_grid(seasonal if exhaustive else (seasonal[seasonal_d],), constants))
        if len(seasonal) > 1:
            best = self.ranked[:2] or _grid(seasonal, constants)[:1]
            further = (Order(p, q, *pair, c) for p, q, _, _, c in best for pair in seasonal)
            self._try(tuple(order for order in further if order not in self._tried))
        require(self.ranked, "no ARIMA order could be estimated")

    @property
    def criterion_label(self) -> str:
        return self.criterion.upper().replace("AICC", "AICc")

    def _try(self, orders: tuple[Order, ...]) -> None:
        if not (penalties := _penalties(orders, self.count, self.criterion)):
            return
        data, tried = self.data, self._tried
        grid = _layouts(tuple(penalties)), np.fromiter(penalties.values(), float)
        partials, values, unit_roots = kernel.estimate_grid(
            *grid, data.problem, self.count, data.mean, _ROUGH, self._margin
        )
        results = zip(penalties, partials, values.tolist(), unit_roots.tolist(), strict=True)
        for order, row, value, unit_root in results:
            if math.isfinite(value):
                tried[order] = penalties[order] - 2 * value, value, row
                if not unit_root:
                    self.ranked.append(order)
        self.ranked.sort(key=lambda order: tried[order][0])

    def model(self, order: Order) -> Arima:
        """Estimated more finely than the ranking needed, unless that leads to a unit root."""
        layout, rough = _layouts((order,))[0], self._tried[order][2][: sum(order)]
        partials = rough.copy()
        kernel.estimate(partials, layout, self.data.problem, self.count, _FINE)
        fine = Arima(self.data, order, kernel.from_partials(partials, layout))
        if fine.has_unit_root:
            return Arima(self.data, order, kernel.from_partials(rough, layout))
        return fine

    def best(self) -> Arima:
        model = self.model(self.ranked[0])
        model.search = self
        return model

    def others(self, chosen: Order) -> list[Trial]:
        reasons = dict.fromkeys(self.ranked, f"higher {self.criterion_label}") | self.faults
        reasons |= {order: UNIT_ROOT for order in self._tried if order not in reasons}
        return [
            Trial(self.data.name(order), reason, self._likelihood(order), rank)
            for rank, (order, reason) in enumerate(reasons.items(), 1)
            if order != chosen
        ]

    def _likelihood(self, order: Order) -> Likelihood:
        return self.data.likelihood(self._tried[order][1], order)
