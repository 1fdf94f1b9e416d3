"""Describes a fit as the rows that the reporting views show."""

import math

import numpy as np

from forecasting.engine.diagnostics import p_values
from forecasting.engine.diagnostics.correlograms import correlogram
from forecasting.engine.diagnostics.of_calendar import MODEL, calendar_summary
from forecasting.engine.diagnostics.of_residuals import residual_tests, student
from forecasting.engine.diagnostics.of_series import series_tests
from forecasting.engine.diagnostics.packing import Packer, as_bytes
from forecasting.engine.execution.state import Table
from forecasting.engine.history.past import Anomaly
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import automatic_transform
from forecasting.engine.packed import PackedTables, Periods
from forecasting.engine.records import Row, Series
from forecasting.engine.selection.member import Member, Selection
from forecasting.engine.selection.scores import error_scores, mean_change
from forecasting.models.arrays import Array, interpolated, root_mean_square, row_medians
from forecasting.models.base import Coefficient
from forecasting.models.families.arima import Arima
from forecasting.models.sample import Sample
from forecasting.models.smoothers import decompose


def build_tables(
    series: Series, history: History, selection: Selection, backtests: Table, provenance: Row
) -> PackedTables:
    members, sample = selection.fitted_members, Sample(series.values, series.frequency.season)
    residuals, own = _residuals(members, history)
    descriptions = list(map(_description, members))
    packer = Packer()

    model = _model(selection, descriptions, sample, residuals) | provenance
    if summary := calendar_summary(history):
        model["reason"] += f" {summary}"
    packer.add(model)
    packer.end_table()

    _add_candidates(packer, selection, descriptions, backtests, mean_change(history.sample))
    packer.end_table()

    coefficients = [row for member in members for row in _coefficients(member)]
    for row in coefficients + _calendar_coefficients(series, history):
        packer.add(row)
    packer.end_table()

    packer.add_tests(None, series_tests(sample))
    for member in members:
        packer.add_tests(member.name, residual_tests(member.model))
    packer.end_table()

    spread = root_mean_square(own)
    _add_correlograms(packer, selection, sample, own, spread)
    packer.end_table()

    periods = _periods(series, history, selection, sample, residuals, own / spread)
    return packer.finish(periods, [_anomaly(each, series) for each in history.anomalies])


def _residuals(members: list[Member], history: History) -> tuple[Array, Array]:
    """In the series' units, and on the model's scale, where their variance is meant to be even."""
    # Anomalies' effects count as fitted, so that fitted + residual is the observed value.
    predictions = np.array([each.transform.invert(each.model.fitted) for each in members]).T
    residuals = members[0].sample.values - row_medians(predictions)
    own = members[0].model.residuals if len(members) == 1 else residuals
    if history.calendar:
        residuals = residuals * history.calendar.stretch(len(residuals))
    # What was put in for a shock or a shut season was not predicted, so it leaves no residual.
    put_in = ~history.ordinary
    put_in[[each.position for each in history.anomalies if each.until is None]] = False
    return np.where(put_in, np.nan, residuals), np.where(put_in, np.nan, own)


def _anomaly(anomaly: Anomaly, series: Series) -> Row:
    row, day = anomaly._asdict(), series.frequency.first_day
    until = None if anomaly.until is None else day(series.start + anomaly.until)
    return {"period": day(series.start + row.pop("position")), **row, "until": until}


def _description(member: Member) -> Row:
    equation = member.transform.describe(member.model.equation())
    row: Row = {"model": member.name, "transform": member.transform.name, "equation": equation}
    if fit := member.model.likelihood:
        row |= {"aic": fit.aic, "bic": fit.bic, "hqic": fit.hqic, "aicc": fit.aicc}
    return row


def _model(selection: Selection, descriptions: list[Row], sample: Sample, residuals: Array) -> Row:
    """Under a combination, the transform and the criteria are those of its first member, ARIMA."""
    row = descriptions[0] | {"model": selection.name, "reason": selection.reason}
    if len(selection.members) > 1:
        row["equation"] = "; ".join(f"{each['model']}: {each['equation']}" for each in descriptions)
    if likelihood := selection.fitted_members[0].model.likelihood:
        row["log_likelihood"] = likelihood.value
    row |= error_scores(sample.values, sample.values - residuals)
    scored = sample.values[~np.isnan(residuals)]
    if len(scored) > 1 and scored.min() < scored.max():
        unexplained = root_mean_square(residuals) / root_mean_square(scored - scored.mean())
        row["r_squared"] = 1 - unexplained * unexplained
    return row | {"observations": len(sample.known)}


def _add_candidates(
    packer: Packer, selection: Selection, descriptions: list[Row], backtests: Table, scale: float
) -> None:
    combined, chosen = len(selection.members) > 1, []
    columns = [column for column, member in enumerate(selection.members) if member]
    for column, description in zip(columns, descriptions, strict=True):
        scores = error_scores(backtests["actual"], backtests["members"][:, column], scale)
        row = description | scores
        row["weight"] = 1 / len(columns)
        row["status"] = "combined" if combined else "selected"
        row["reason"] = "the best form of its family" if combined else selection.reason
        chosen.append(row)
    chosen.sort(key=lambda row: row.get("mae", math.inf))
    for rank, row in enumerate(chosen, 1):
        packer.add(row | {"rank": rank} | selection.scores)
    # A strategy with its own scores ranks whole families, so their inner searches are not listed.
    for member in selection.fitted_members if "mae" not in selection.scores else ():
        for trial in member.model.rejected():
            rank = rank + 1 if combined else trial.rank
            packer.add_rejected(trial, rank, member.transform.name)
    for row in selection.others:
        packer.add(row)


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
            t = float(estimate / std_error)
            p_value = student(t, freedom) if freedom else p_values.normal(t)
            row |= {"std_error": float(std_error), "statistic": t, "p_value": p_value}
        rows.append(row)
    return rows


def _add_correlograms(
    packer: Packer, selection: Selection, sample: Sample, residuals: Array, spread: float
) -> None:
    model, combined = selection.fitted_members[0].model, len(selection.members) > 1
    season = sample.season
    packer.add_correlogram(None, "series", correlogram(sample.values, season))
    if isinstance(model, Arima) and len(model.data.differences) and not combined:
        packer.add_correlogram(model.name, "differenced", correlogram(model.data.changes, season))
    if spread > 1e-7 * model.sample.magnitude:
        table = correlogram(residuals, season, 0 if combined else model.arma_terms)
        packer.add_correlogram(selection.name, "residuals", table)


def _periods(
    series: Series,
    history: History,
    selection: Selection,
    sample: Sample,
    errors: Array,
    standardised: Array,
) -> Periods:
    effects, values = history.calendar, sample.values
    if sample.has_gaps:
        values = _with_estimates(sample, selection.fitted_members[0], history)
    multiplicative = effects.in_ratio if effects else automatic_transform(sample).power == 0
    multiplicative = bool(multiplicative and values.min() > 0)
    plain = values
    if effects:
        shut = history.seasonal(history.zero_seasons, len(values), 0)
        plain = np.where(shut, values, effects.remove(values))
    trend, season, _ = decompose(plain, sample.season, multiplicative)
    has_season = not math.isnan(season[0])
    # Postgres refuses a remainder that overflows or underflows, so such a period gets none.
    left = plain / trend / (season if has_season else 1) if multiplicative else plain - trend
    trend = np.where(np.isfinite(np.log(left) if multiplicative else left), trend, np.nan)
    return Periods(
        selection.name,
        series.frequency,
        int(series.start),
        multiplicative,
        tuple((np.isnan(sample.values).nonzero()[0] + 1).tolist()) if sample.has_gaps else (),
        as_bytes(standardised.astype(np.float32)),
        as_bytes(values),
        as_bytes(errors),
        trend.tobytes(),
        as_bytes(season) if has_season else b"",
        as_bytes(plain) if history.past.calendar.candidates else b"",
    )


def _with_estimates(sample: Sample, member: Member, history: History) -> Array:
    effects, values = history.calendar, sample.values
    # The model saw the series with level shifts taken out, so they are put back.
    shifts = interpolated((effects.remove(values) if effects else values) - member.sample.values)
    estimates = member.transform.invert(member.model.smoothed()) + shifts
    estimates = effects.restore(estimates) if effects else estimates
    estimates = np.maximum(estimates, 0) if sample.low >= 0 else estimates
    return np.where(np.isnan(values), estimates, values)
