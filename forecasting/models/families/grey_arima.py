"""w GM(1,1) + (1 - w) ARIMA, with w chosen by past one-step errors (Niangadou 2018)."""

import numpy as np

from forecasting.models import registry
from forecasting.models.arrays import Array
from forecasting.models.base import CannotFit, Coefficient, Model, require_length
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "grey_arima": (
        r"(?:\((?P<model>arima\(.+)\))?",
        "grey_arima, or grey_arima(arima(0,1,1)+c) to give the order",
    ),
}

_WEIGHTS = np.linspace(0, 1, 11)
_ORIGINS = 6


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, 6)
    return GreyArima(spec.arguments[0] or "arima", sample, frozen)


def _choose_weight(arima: str, sample: Sample) -> float:
    """By forecasts of the last few values, each made from the values before it."""
    errors = []
    for end in range(max(5, len(sample.values) - _ORIGINS), len(sample.values)):
        if np.isnan(sample.values[end - 1 : end + 1]).any():
            continue
        past = sample.like(sample.values[:end])
        try:
            grey, other = (registry.fit(name, past).forecast(1)[0] for name in ("grey", arima))
        except CannotFit:
            continue
        errors.append((_WEIGHTS * grey + (1 - _WEIGHTS) * other) / sample.values[end] - 1)
    return float(_WEIGHTS[np.abs(errors).sum(axis=0).round(9).argmin()]) if errors else 0.5


class GreyArima(Model):
    def __init__(self, arima: str, sample: Sample, frozen: Array | None) -> None:
        self.sample = sample
        kept = (None, None) if frozen is None else (frozen[1:3], frozen[3:])
        self.grey = registry.fit("grey", sample, kept[0])
        self.arima = registry.fit(arima, sample, kept[1])
        self.weight = _choose_weight(arima, sample) if frozen is None else frozen[0]
        self.name = f"grey_arima({self.arima.name})"
        self.parameters = np.concatenate(
            [[self.weight], self.grey.parameters, self.arima.parameters]
        )
        self.fitted = self._mix(self.grey.fitted, self.arima.fitted)

    def _mix(self, grey: Array, arima: Array) -> Array:
        return self.weight * grey + (1 - self.weight) * arima

    def forecast(self, horizon: int) -> Array:
        return self._mix(self.grey.forecast(horizon), self.arima.forecast(horizon))

    def spread(self, horizon: int) -> Array:
        return self._mix(self.grey.spread(horizon), self.arima.spread(horizon))

    def coefficients(self) -> list[Coefficient]:
        return [
            Coefficient("w", self.weight),
            *self.grey.coefficients(),
            *self.arima.coefficients(),
        ]

    def equation(self) -> str:
        grey, arima = self.grey.equation(), self.arima.equation()
        return f"{self.weight:.1f} of [{grey}] + {1 - self.weight:.1f} of [{arima}]"
