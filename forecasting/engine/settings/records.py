"""What goes into the engine and what comes out."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from forecasting.engine.settings.packed import PackedTables
from forecasting.periods import Frequency

Row = dict[str, Any]
Cells = dict[tuple[str, str, int], float]  # by area, variable and `Frequency.ordinal`
# What the members that take many series at once said of one, by member and origin.
Outside = dict[tuple[str, int], NDArray[np.float64]]

# The tables of one fit, and their columns in the order of the reporting views.
FIT_COLUMNS: dict[str, tuple[str, ...]] = {
    "models": (
        "model", "transform", "equation", "reason", "aic", "bic", "hqic", "aicc",
        "log_likelihood", "observations", "mae", "mse", "rmse", "mape", "r_squared",
        "strategy", "selection", "previous_model",
    ),
    "candidates": (
        "model", "rank", "weight", "status", "reason", "transform", "equation",
        "aic", "bic", "hqic", "aicc", "mae", "mse", "rmse", "mape", "mase",
    ),
    "coefficients": ("model", "term", "estimate", "std_error", "statistic", "p_value"),
    "diagnostics": ("model", "test", "statistic", "p_value", "passed", "lags", "df", "note"),
    "correlograms": (
        "model", "subject", "lag", "acf", "acf_t", "pacf", "pacf_t", "iacf",
        "ljung_box", "ljung_box_p",
    ),
    "residuals": ("model", "period", "fitted", "residual", "standardised"),
    "components": (
        "period", "value", "is_estimate", "trend", "season", "remainder", "form",
        "calendar", "seasonally_adjusted",
    ),
    "anomalies": ("period", "kind", "effect", "statistic", "declared", "until", "recovered"),
}  # fmt: skip

PROGRESSION_COLUMNS = (
    "period", "ratio", "is_forecast", "from_area", "from_variable", "lag", "is_shock",
)  # fmt: skip

VALUE_COLUMNS = ("forecast", "lower_80", "upper_80", "lower_95", "upper_95")
FORECAST_COLUMNS = (
    "period", "step", *VALUE_COLUMNS,
    "model", "interval_method", "unreconciled", "statistical", "override", "mean",
)  # fmt: skip


@dataclass(frozen=True)
class Driver:
    variable: str
    lag: int
    values: NDArray[np.float64] | None  # lagged, in the driven series' periods; None if absent
    has_ended: bool = False

    @property
    def term(self) -> str:
        return f"{self.variable}(t-{self.lag})" if self.lag else f"{self.variable}(t)"

    @property
    def why_absent(self) -> str:
        if self.has_ended:
            return f"the series {self.variable} has ended"
        return f"its area has no series {self.variable}"


@dataclass(frozen=True)
class Series:
    area: str
    variable: str
    frequency: Frequency
    start: int  # `Frequency.ordinal` of the first value
    values: NDArray[np.float64]  # one per period, NaN in gaps; the first and last are known
    extra_steps: int = 0  # beyond the horizon, for a series that lags one that depends on it
    drivers: tuple[Driver, ...] = ()
    has_ended: bool = False  # it has had no values for long, while its dataset went on
    is_retired: bool = False  # it has ended because an operator says so
    ended_parts: tuple[str, ...] = ()  # of a total
    common_moves: tuple[int, ...] = ()  # the periods in which many of the dataset's series jumped
    revisions: str = ""  # of the models from outside
    batch: "Batch | None" = None
    outside: Outside = field(default_factory=dict)

    @property
    def name(self) -> tuple[str, str]:
        return self.area, self.variable

    @property
    def end(self) -> int:
        return self.start + len(self.values) - 1


@dataclass(frozen=True)
class Batch:
    """Series that a member reads together, as it sees them."""

    series: tuple[Series, ...] = field(repr=False)
    digest: str


@dataclass(frozen=True)
class Task:
    series: Series
    previous: bytes | None = None  # `Fit.state` of the series' last fit, of any engine version
    reselect: bool = False


@dataclass(frozen=True)
class Fit:
    """The costly result for one series. A failure is a value with a reason."""

    status: Literal["ok", "fallback", "failed", "ended"]
    reason: str | None  # why the status is not "ok", or what a reader should know all the same
    state: bytes  # all that `assemble` and the next fit need; never a pickle
    tables: PackedTables  # one for each name in FIT_COLUMNS
    fault: str | None = None  # what went wrong with the machine. Such a fit is not to be kept


def failed_fit(reason: str) -> Fit:
    return Fit("failed", reason.replace("\0", ""), b"", PackedTables())


RETIRED = "It is retired, or is worked out from series that are."


def ended_fit(series: Series) -> Fit:
    if series.is_retired:
        return replace(failed_fit(RETIRED), status="ended")
    last = series.frequency.label_at(series.end)
    reason = f"It has had no values since {last}, while the dataset went on, so it is not forecast."
    return replace(failed_fit(reason), status="ended")


@dataclass(frozen=True)
class PlannerInputs:
    """What planners say of the future. Assumptions set drivers and grades."""

    overrides: Cells = field(default_factory=dict)
    assumptions: Cells = field(default_factory=dict)
    scenarios: dict[str, Cells] = field(default_factory=dict)  # those that came as files
    certain: frozenset[tuple[str, str, int]] = frozenset()  # overrides that have no band
