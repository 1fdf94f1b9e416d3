"""Regression on other series, with independent or ARIMA errors, on statsmodels.

Hyndman and Athanasopoulos (2021), Forecasting: Principles and Practice, chapters 7 and 10. The fit
forecasts as if each driver stayed at its last value. Their future is added when a vintage is
assembled, so that new assumptions need no new fit.
"""

from typing import Any

import numpy as np

from forecasting.models import registry
from forecasting.models.arrays import Array, interpolated
from forecasting.models.base import CannotFit, Coefficient, Likelihood, Model, require
from forecasting.models.effects import REGRESSION, Effects
from forecasting.models.sample import Sample
from forecasting.models.spec import ERROR_MODEL

_SPARE = 3  # observations beyond the parameters, for the variance to mean something


class DriverRegression(Model):
    def __init__(self, sample: Sample, drivers: dict[str, Array], errors: str) -> None:
        """`drivers` has each term's values in the sample's periods."""
        self.sample, self.terms = sample, list(drivers)
        design = np.column_stack(list(drivers.values()))
        usable = ~np.isnan(design).any(axis=1) & ~np.isnan(sample.values)
        count, needed = int(usable.sum()), len(drivers) + 1 + _SPARE
        require(count >= needed, f"it needs {needed} periods with every driver, and has {count}")
        self._first = int(usable.argmax())
        design = np.column_stack([interpolated(column) for column in design.T])
        # In standard units, so that the optimiser does as well on billions as on shares.
        centre, self._x_unit = design[usable].mean(axis=0), design[usable].std(axis=0)
        require((self._x_unit > 0).all(), "a driver never changes")
        self._y_centre, self._y_unit = (
            sample.values[usable].mean(),
            sample.values[usable].std() or 1,
        )
        self._x = ((design - centre) / self._x_unit)[self._first :]
        require(
            np.linalg.matrix_rank(self._x[usable[self._first :]], tol=1e-7) == len(drivers),
            "its drivers move exactly together",
        )
        y = ((np.where(usable, sample.values, np.nan) - self._y_centre) / self._y_unit)[
            self._first :
        ]

        from statsmodels.regression.linear_model import OLS  # only drivers should wait for it

        self._plain = errors == "plain"
        self._result = OLS(y, np.column_stack([np.ones(len(y)), self._x]), missing="drop").fit()
        fitted = self._result.params[0] + self._x @ self._result.params[1:]
        self._slopes, differenced = slice(1, None), 0
        if not self._plain:
            if errors == "arima":
                errors = registry.fit("arima", Sample(y - fitted, sample.season, False)).name
            differenced = self._fit_with_arima_errors(y, errors, count)
            fitted = np.where(np.arange(len(y)) < differenced, np.nan, self._result.fittedvalues)
        self.name = f"{REGRESSION}[{errors}]"
        self.fitted = np.full(len(sample.values), np.nan)
        self.fitted[self._first :] = fitted * self._y_unit + self._y_centre
        self.fitted[~usable] = np.nan

        self._count = count = count - differenced
        estimated = len(self._result.params) - (not self._plain)  # less the variance
        self.residual_freedom = max(count - estimated, 1)
        log_likelihood = self._result.llf - count * np.log(self._y_unit)
        self.likelihood = Likelihood(float(log_likelihood), estimated + 1, count)
        units = self._y_unit / self._x_unit
        covariance = np.nan_to_num(self._result.cov_params()[self._slopes, self._slopes])
        self._centre, self._differenced = centre, bool(differenced)
        self.effects = Effects(
            slopes=self._result.params[self._slopes] * units,
            covariance=covariance * np.outer(units, units),
            held=design[-1],
            pivot=design[-1] if differenced else centre,
            freedom=self.residual_freedom,
        )
        self.parameters = self.effects.pack()

    def _fit_with_arima_errors(self, y: Array, errors: str, count: int) -> int:
        """Returns the number of observations that differencing takes."""
        match = ERROR_MODEL.fullmatch(errors)
        if match is None:
            raise CannotFit(f"its errors cannot follow {errors}")
        p, d, q, *seasonal = (int(group or 0) for group in match.groups()[:6])
        season = self.sample.season
        require(season > 1 or not any(seasonal), "its errors are seasonal and the series is yearly")
        differenced, order = d + seasonal[1] * season, d + seasonal[1]
        trend = [0] * order + [1] if match[7] or not order else None
        self.arma_terms = p + q + seasonal[0] + seasonal[2]
        needed = differenced + self.arma_terms + self._x.shape[1] + bool(trend) + _SPARE
        require(count >= needed, f"it needs {needed} periods with every driver, and has {count}")
        seasonal_order = (*seasonal, season if any(seasonal) else 0)
        from statsmodels.tsa.arima.model import ARIMA

        model = ARIMA(y, self._x, (p, d, q), seasonal_order, trend or "n")
        self._result = model.fit(cov_type="approx", method_kwargs={"maxiter": 200})
        self._slopes = slice(int(bool(trend)), bool(trend) + self._x.shape[1])
        return differenced

    def _held(self, horizon: int) -> Any:
        return self._result.get_forecast(horizon, exog=np.tile(self._x[-1], (horizon, 1)))

    def forecast(self, horizon: int) -> Array:
        if self._plain:
            standard = np.full(horizon, self._result.params @ np.append(1, self._x[-1]))
        else:
            standard = self._held(horizon).predicted_mean
        return standard * self._y_unit + self._y_centre

    def spread(self, horizon: int) -> Array:
        if self._plain:
            return np.full(
                horizon, self._y_unit * np.sqrt(self._result.scale * (1 + 1 / self._count))
            )
        # Maximum likelihood underestimates the variance of a short series.
        inflation = np.sqrt(self._count / self.effects.freedom)
        return self._y_unit * inflation * self._held(horizon).se_mean

    def coefficients(self) -> list[Coefficient]:
        errors = np.sqrt(np.diag(self.effects.covariance))
        rows = list(map(Coefficient, self.terms, self.effects.slopes, errors))
        values, covariance = self._result.params, self._result.cov_params()
        if self._slopes.start and self._differenced:
            rows.append(
                Coefficient("trend", *self._y_unit * np.array([values[0], self._result.bse[0]]))
            )
        elif self._slopes.start:
            # The value where every driver is zero, rather than at its mean.
            at = np.zeros(len(values))
            at[0], at[self._slopes] = 1, -self._centre / self._x_unit
            constant = self._y_centre + self._y_unit * (at @ values)
            rows.append(
                Coefficient("constant", constant, self._y_unit * np.sqrt(at @ covariance @ at))
            )
        if not self._plain:
            named = zip(self._result.param_names, values, self._result.bse, strict=True)
            rows += [Coefficient(*term) for term in named if term[0].startswith(("ar.", "ma."))]
        return rows

    def equation(self) -> str:
        constant = [f"{c.estimate:.6g}" for c in self.coefficients() if c.term == "constant"]
        slopes = [
            f"{b:.6g} {term}" for b, term in zip(self.effects.slopes, self.terms, strict=True)
        ]
        errors = self.name.removeprefix(f"{REGRESSION}[").removesuffix("]")
        rest = "e(t)" if self._plain else f"u(t), where u follows {errors}"
        return f"y(t) = {' + '.join([*constant, *slopes, rest])}".replace("+ -", "- ")
