"""Measures of forecast error."""

import math

import numpy as np

from forecasting.engine.history.settled import History
from forecasting.engine.settings.state import Table
from forecasting.models.arrays import Array, Mask, fading, limited, row_medians
from forecasting.models.kernels.diagnostics import mean_errors
from forecasting.models.kernels.statistics import autocovariances
from forecasting.models.kernels.summaries import known_range
from forecasting.models.sample import Sample

_YEARLY_MEMORY = 0.7  # a change's weight after a year, so that the last three years or so count
_ONE_WAY = 0.8  # the net change over all movement, which a walk with no drift seldom reaches


def error_scores(actual: Array, predicted: Array, scale: float = math.nan) -> dict[str, float]:
    return scores_by_column(actual, predicted[:, None], scale)[0]


def scores_by_column(actual: Array, predicted: Array, scale: float) -> list[dict[str, float]]:
    """MAPE is in percent, and unknown if an actual value is zero."""
    table = mean_errors(np.array(actual, float), np.array(predicted, float, order="C"))
    return [
        {"mae": mae, "mse": rmse * rmse, "rmse": rmse, "mape": mape}
        | ({"mase": mae / scale} if scale > 0 else {})
        if count
        else {}
        for count, mae, rmse, mape in table.tolist()
    ]


def _changes(sample: Sample) -> Array:
    """Over a year if there are enough, so that the season does not count as change."""
    lag = sample.season if len(sample.known) >= sample.season + 3 else 1
    return np.abs(sample.filled[lag:] - sample.filled[:-lag])


def mean_change(sample: Sample) -> float:
    """The denominator of MASE (Hyndman and Koehler 2006)."""
    changes = _changes(sample)
    return float(changes.sum()) / max(len(changes), 1)


def recent_change(sample: Sample, ordinary: Mask) -> float:
    """The unit in which errors of different series are pooled. Zero if it never changes."""
    changes = _changes(sample)
    if not len(changes):
        return 0.1 * abs(float(sample.known[-1]))  # one value says nothing of how much it varies
    weights = fading(len(changes), _YEARLY_MEMORY ** (1 / sample.season))
    if np.count_nonzero(ordinary) < len(ordinary):
        weights = weights * np.where(ordinary[-len(changes) :] & ordinary[: len(changes)], 1, 1e-6)
    return float(weights.dot(changes) / weights.sum())


def is_trending(sample: Sample) -> bool:
    """Whether the last ten years' changes mostly go one way."""
    values = sample.filled[-11 * sample.season :] / sample.magnitude
    changes = values[sample.season :] - values[: -sample.season]
    return bool(abs(changes.sum()) > _ONE_WAY * np.abs(changes).sum())


def noise_share(sample: Sample) -> float:
    """Noise makes each change undo half the last one, and a random walk none of it."""
    values = sample.seasonality.remove(sample.filled) if sample.is_seasonal else sample.filled
    values = values[-max(6 * sample.season, 20) :]
    changes = (values[1:] - values[:-1]) / sample.magnitude
    count, low, high = known_range(changes)
    if count < 4 or not high - low > 1e-12:
        return 0.0
    variance, covariance = autocovariances(changes, 1).tolist()
    undone = min(max(-covariance / variance, 0.0), 0.5)
    # The moving-average weight of a local level with that correlation is the share forgotten.
    return (1 - math.sqrt(1 - 4 * undone**2)) / (2 * undone) if undone > 1e-6 else 0.0


def growth_record(history: History, backtests: Table) -> tuple[float, float | None]:
    """The series' size, and by how many deviations it outran its backtests' expected changes."""
    count, season = len(history.past.values), history.past.season
    size = float(np.abs(history.sample.known[-season:]).mean())
    rows = backtests[backtests["spread"] > 0]
    if not len(rows):
        return size, None
    back, step, forecast = rows["back"].astype(int), rows["step"], row_medians(rows["members"])
    before = history.past.values[np.maximum(count - back - season + (step - 1) % season, 0)]
    errors = ((rows["actual"] - forecast) / rows["spread"]).clip(-1.5, 1.5)
    changes = np.nan_to_num(limited((forecast - before) / rows["spread"]))
    return size, float(errors @ changes) / len(rows)
