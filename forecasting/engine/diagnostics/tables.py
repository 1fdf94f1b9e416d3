"""Describes a fit as the rows that the reporting views show."""

import math
from functools import lru_cache

import numpy as np
import orjson
from scipy.special import ndtr, stdtr

from forecasting.engine.diagnostics.correlograms import correlogram
from forecasting.engine.diagnostics.of_calendar import MODEL, calendar_summary
from forecasting.engine.diagnostics.of_residuals import residual_tests
from forecasting.engine.diagnostics.of_series import series_tests
from forecasting.engine.execution.state import Table
from forecasting.engine.history.past import Anomaly
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import automatic_transform
from forecasting.engine.records import Row, Series
from forecasting.engine.selection.member import Member, Selection
from forecasting.engine.selection.scores import error_scores, mean_change
from forecasting.models.arrays import Array, interpolated, root_mean_square, row_medians
from forecasting.models.base import Coefficient, Likelihood
from forecasting.models.families.arima import Arima
from forecasting.models.sample import Sample
from forecasting.models.smoothers import decompose
from forecasting.periods import Frequency


def build_tables(
    series: Series, history: History, selection: Selection, backtests: Table, provenance: Row
) -> dict[str, bytes]:
    """Numbers without a unit are written in single precision, which keeps the text short."""
    members, sample = selection.fitted_members, Sample(series.values, series.frequency.season)
    periods = [_day(series.frequency, series.start + at) for at in range(len(sample.values))]
    # Anomalies' effects count as fitted, so that fitted + residual is the observed value.
    predictions = np.array([each.transform.invert(each.model.fitted) for each in members]).T
    residuals = members[0].sample.values - row_medians(predictions)
    own = members[0].model.residuals if len(members) == 1 else residuals
    if history.calendar:
        residuals = residuals * history.calendar.stretch(len(residuals))
    # What was put in for a shock or a shut season was not predicted, so it leaves no residual.
    put_in = ~history.ordinary
    put_in[[each.position for each in history.anomalies if each.until is None]] = False
    residuals, own = np.where(put_in, np.nan, residuals), np.where(put_in, np.nan, own)
    model = _model(selection, sample, residuals) | provenance
    if summary := calendar_summary(history):
        model["reason"] += f" {summary}"
    tables = {
        "models": [model],
        "candidates": _candidates(selection, backtests, mean_change(history.sample)),
        "coefficients": [row for member in members for row in _coefficients(member)]
        + _calendar_coefficients(series, history),
        "diagnostics": series_tests(sample)
        + [{"model": each.name, **row} for each in members for row in residual_tests(each.model)],
        "correlograms": _correlograms(selection, sample, own),
        "residuals": _residuals(selection.name, periods, sample.values, residuals, own),
        "components": _components(periods, sample, members[0], history),
        "anomalies": [_anomaly(each, periods) for each in history.anomalies],
    }
    option = orjson.OPT_SERIALIZE_NUMPY
    return {name: orjson.dumps(rows, option=option) for name, rows in tables.items()}


@lru_cache(maxsize=8192)
def _day(frequency: Frequency, ordinal: int) -> str:
    return frequency.first_day(ordinal).isoformat()


def _anomaly(anomaly: Anomaly, periods: list[str]) -> Row:
    row = anomaly._asdict()
    until = None if anomaly.until is None else periods[anomaly.until]
    return {"period": periods[row.pop("position")], **row, "until": until}


def _criteria(likelihood: Likelihood | None) -> Row:
    if likelihood is None:
        return {}
    values = likelihood.aic, likelihood.bic, likelihood.hqic, likelihood.aicc
    return dict(zip(("aic", "bic", "hqic", "aicc"), map(np.float32, values), strict=True))


def _description(member: Member) -> Row:
    return {
        "model": member.name,
        "transform": member.transform.name,
        "equation": member.transform.describe(member.model.equation()),
        **_criteria(member.model.likelihood),
    }


def _model(selection: Selection, sample: Sample, residuals: Array) -> Row:
    """Under a combination, the transform and the criteria are those of its first member, ARIMA."""
    members = selection.fitted_members
    row = _description(members[0]) | {"model": selection.name, "reason": selection.reason}
    if len(selection.members) > 1:
        row["equation"] = "; ".join(
            f"{each.name}: {each.transform.describe(each.model.equation())}" for each in members
        )
    if likelihood := members[0].model.likelihood:
        row["log_likelihood"] = likelihood.value
    row |= error_scores(sample.values, sample.values - residuals)
    scored = sample.values[~np.isnan(residuals)]
    if len(scored) > 1 and scored.min() < scored.max():
        unexplained = root_mean_square(residuals) / root_mean_square(scored - scored.mean())
        row["r_squared"] = 1 - unexplained * unexplained
    return row | {"observations": len(sample.known)}


def _candidates(selection: Selection, backtests: Table, scale: float) -> list[Row]:
    combined, chosen, rejected = len(selection.members) > 1, [], []
    for column, member in enumerate(selection.members):
        if member is None:
            continue
        row = _description(member) | error_scores(
            backtests["actual"], backtests["members"][:, column], scale
        )
        row["weight"] = 1 / len(selection.fitted_members)
        row["status"] = "combined" if combined else "selected"
        row["reason"] = "the best form of its family" if combined else selection.reason
        chosen.append(row)
        if "mae" in selection.scores:
            continue  # the strategy ranks whole families, so their inner searches are not listed
        for trial in member.model.rejected():
            verdict = {"rank": trial.rank, "status": "rejected", "reason": trial.reason}
            transform = {"transform": member.transform.name}
            rejected.append(
                {"model": trial.name} | verdict | transform | _criteria(trial.likelihood)
            )
    chosen.sort(key=lambda row: row.get("mae", math.inf))
    for rank, row in enumerate(chosen, 1):
        row.update({"rank": rank} | selection.scores)
    if combined:
        for rank, row in enumerate(rejected, len(chosen) + 1):
            row["rank"] = rank
    return chosen + rejected + selection.others


def _coefficients(member: Member) -> list[Row]:
    rows = _tested(member.name, member.model.coefficients(), member.model.residual_freedom)
    if member.transform.name == "boxcox":
        rows.append({"model": member.name, "term": "lambda", "estimate": member.transform.power})
    return rows


def _calendar_coefficients(series: Series, history: History) -> list[Row]:
    if not (effects := history.calendar):
        return []
    declared = [
        each._replace(term=f"{each.term}({series.frequency.label_at(series.start + at)})")
        for (at, _), each in effects.declared.items()
    ]
    return _tested(MODEL, effects.coefficients + declared, effects.freedom)


def _tested(model: str, coefficients: list[Coefficient], freedom: int | None) -> list[Row]:
    rows = []
    for term, estimate, std_error in coefficients:
        row = {"model": model, "term": term, "estimate": float(estimate)}
        if std_error > 0:
            statistic = estimate / std_error
            tail = stdtr(freedom, -abs(statistic)) if freedom else ndtr(-abs(statistic))
            row["std_error"] = float(std_error)
            row |= {"statistic": np.float32(statistic), "p_value": np.float32(2 * tail)}
        rows.append(row)
    return rows


def _correlograms(selection: Selection, sample: Sample, residuals: Array) -> list[Row]:
    model, combined = selection.fitted_members[0].model, len(selection.members) > 1
    subjects = [({"subject": "series"}, sample.values, 0)]
    if isinstance(model, Arima) and len(model.data.differences) and not combined:
        subjects.append(({"model": model.name, "subject": "differenced"}, model.data.changes, 0))
    if root_mean_square(residuals) > 1e-7 * model.sample.magnitude:
        labels = {"model": selection.name, "subject": "residuals"}
        subjects.append((labels, residuals, 0 if combined else model.arma_terms))
    return [
        labels | row
        for labels, values, terms in subjects
        for row in correlogram(values, sample.season, terms)
    ]


def _residuals(
    name: str, periods: list[str], values: Array, errors: Array, own: Array
) -> list[Row]:
    """`own` are the errors on the model's scale, where their variance is meant to be even."""
    standardised = (own / np.float64(root_mean_square(own))).astype(np.float32)
    columns = zip(periods, (values - errors).tolist(), errors.tolist(), standardised, strict=True)
    return [
        {"model": name, "period": period, "fitted": fitted, "residual": error, "standardised": z}
        for period, fitted, error, z in columns
        if not math.isnan(error)
    ]


def _components(periods: list[str], sample: Sample, member: Member, history: History) -> list[Row]:
    effects, gaps = history.calendar, np.isnan(sample.values)
    values = sample.values.copy()
    if sample.has_gaps:
        # The model saw the series with level shifts taken out, so they are put back.
        shifts = interpolated(
            (effects.remove(values) if effects else values) - member.sample.values
        )
        estimates = member.transform.invert(member.model.smoothed()) + shifts
        estimates = (effects.restore(estimates) if effects else estimates)[gaps]
        values[gaps] = np.maximum(estimates, 0) if sample.low >= 0 else estimates
    multiplicative = effects.in_ratio if effects else automatic_transform(sample).power == 0
    multiplicative = multiplicative and bool(values.min() > 0)
    form = "multiplicative" if multiplicative else "additive"
    shut = history.seasonal(history.zero_seasons, len(values), 0)
    plain = np.where(shut, values, effects.remove(values)) if effects else values
    trend, season, remainder = decompose(plain, sample.season, multiplicative)
    columns = {"value": values, "is_estimate": gaps, "trend": trend, "season": season}
    columns["remainder"] = remainder
    if history.past.calendar.candidates:
        without = np.divide if multiplicative else np.subtract
        columns["calendar"] = without(values, plain)
        columns["seasonally_adjusted"] = without(plain, season)
    rows = zip(periods, *(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(("period", *columns), row, strict=True), form=form) for row in rows]
