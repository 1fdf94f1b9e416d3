"""Describes a fit as the rows that the reporting views show."""

import math
from itertools import compress

import numpy as np

from forecasting.engine.diagnostics.correlograms import correlogram
from forecasting.engine.diagnostics.of_calendar import MODEL, calendar_summary
from forecasting.engine.diagnostics.of_residuals import residual_tests
from forecasting.engine.diagnostics.of_series import series_tests
from forecasting.engine.diagnostics.packing import CRITERIA, SCORES, Packer, as_bytes
from forecasting.engine.history.calendar.effects import CalendarEffects
from forecasting.engine.history.past import Anomaly
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import automatic_transform
from forecasting.engine.selection.member import Member, Selection
from forecasting.engine.selection.scores import error_scores, mean_change, scores_by_column
from forecasting.engine.selection.stages import Stages
from forecasting.engine.settings.packed import PackedTables, Periods
from forecasting.engine.settings.records import Row, Series
from forecasting.engine.settings.state import Table
from forecasting.models.arrays import Array, interpolated, row_medians
from forecasting.models.base import Coefficient
from forecasting.models.families.arima import Arima
from forecasting.models.kernels.summaries import root_mean_square
from forecasting.models.sample import Sample
from forecasting.models.smoothers import decompose

_SHORT = CRITERIA | SCORES


def build_tables(
    series: Series, history: History, selection: Selection, backtests: Table, provenance: Row
) -> Stages[PackedTables]:
    members, sample = selection.fitted_members, Sample(series.values, series.frequency.season)
    residuals, own = _residuals(members, history)
    yield
    descriptions = list(map(_description, members))
    packer = Packer()

    model = _model(selection, descriptions, sample, residuals) | provenance
    if summary := calendar_summary(history):
        model["reason"] += f" {summary}"
    packer.add(model)
    packer.end_table()
    yield

    _add_candidates(packer, selection, descriptions, backtests, mean_change(history.sample))
    packer.end_table()
    yield

    for member in members:
        packer.add_coefficients(member.name, _coefficients(member), member.model.residual_freedom)
    if effects := history.calendar:
        packer.add_coefficients(MODEL, _calendar_coefficients(series, effects), effects.freedom)
    packer.end_table()
    yield

    packer.add_tests(None, series_tests(sample))
    yield
    for member in members:
        packer.add_tests(member.name, residual_tests(member.model))
    packer.end_table()
    yield

    _add_correlograms(packer, selection, sample, own)
    packer.end_table()
    yield

    periods = _periods(series, history, selection, residuals, own)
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
    combined = len(selection.members) > 1
    verdict: Row = {
        "weight": 1 / len(descriptions),
        "status": "combined" if combined else "selected",
        "reason": "the best form of its family" if combined else selection.reason,
    }
    scores = compress(
        scores_by_column(backtests["actual"], backtests["members"], scale), selection.members
    )
    chosen = [each | own | verdict for each, own in zip(descriptions, scores, strict=True)]
    chosen.sort(key=lambda row: row.get("mae", math.inf))
    is_ranked = "mae" in selection.scores  # by the strategy, which compares whole families
    for rank, row in enumerate(chosen, 1):
        # Backtests are kept in single precision, so their scores have no more digits than that.
        is_short = not is_ranked and 1e-30 < row.get("mse", 1) < 1e30
        packer.add(row | {"rank": rank} | selection.scores, _SHORT if is_short else CRITERIA)
    for member in () if is_ranked else selection.fitted_members:
        packer.add_rejected(member.model.rejected(), member.transform.name, not combined)
    for row in selection.others:
        packer.add(row)


def _coefficients(member: Member) -> list[Coefficient]:
    if member.transform.name == "boxcox":
        return [*member.model.coefficients(), Coefficient("lambda", member.transform.power)]
    return member.model.coefficients()


def _calendar_coefficients(series: Series, effects: CalendarEffects) -> list[Coefficient]:
    return effects.coefficients + [
        each._replace(term=f"{each.term}({series.frequency.label_at(series.start + at)})")
        for (at, _), each in effects.declared.items()
    ]


def _add_correlograms(packer: Packer, selection: Selection, sample: Sample, own: Array) -> None:
    model, combined = selection.fitted_members[0].model, len(selection.members) > 1
    season = sample.season
    packer.add_correlogram(None, "series", *correlogram(sample.values, season))
    if isinstance(model, Arima) and len(model.data.differences) and not combined:
        packer.add_correlogram(model.name, "differenced", *correlogram(model.data.changes, season))
    if root_mean_square(own) > 1e-7 * model.sample.magnitude:
        table, count = correlogram(own, season, 0 if combined else model.arma_terms)
        packer.add_correlogram(selection.name, "residuals", table, count)


def _periods(
    series: Series, history: History, selection: Selection, errors: Array, own: Array
) -> Periods:
    sample = Sample(series.values, series.frequency.season)
    effects, values, spread = history.calendar, sample.values, root_mean_square(own)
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
    left = plain / trend / (season if has_season else 1) if multiplicative else plain - trend
    trend = _if_in_range(trend, left, multiplicative)
    if history.past.calendar.candidates:
        without = np.divide if multiplicative else np.subtract
        season = _if_in_range(season, without(plain, season), multiplicative)
        plain = _if_in_range(plain, without(values, plain), multiplicative)
    errors_bytes, standardised = as_bytes(errors), (own / spread).astype(np.float32)
    # Postgres is left to divide only where no quotient is too small or too large.
    divides = own.tobytes() == errors_bytes and spread > 0
    divides = divides and np.count_nonzero(standardised) == np.count_nonzero(own)
    return Periods(
        selection.name,
        series.frequency,
        int(series.start),
        multiplicative,
        tuple((np.isnan(sample.values).nonzero()[0] + 1).tolist()) if sample.has_gaps else (),
        spread,
        b"" if divides else as_bytes(standardised),
        as_bytes(values),
        errors_bytes,
        trend.tobytes(),
        as_bytes(season) if has_season else b"",
        as_bytes(plain) if history.past.calendar.candidates else b"",
    )


def _if_in_range(part: Array, left: Array, is_ratio: bool) -> Array:
    """NaN where what is `left` without the part overflows or underflows, which Postgres refuses."""
    return np.where(np.isfinite(np.log(left) if is_ratio else left), part, np.nan)


def _with_estimates(sample: Sample, member: Member, history: History) -> Array:
    effects, values = history.calendar, sample.values
    # The model saw the series with level shifts taken out, so they are put back.
    shifts = interpolated((effects.remove(values) if effects else values) - member.sample.values)
    estimates = member.transform.invert(member.model.smoothed()) + shifts
    estimates = effects.restore(estimates) if effects else estimates
    estimates = np.maximum(estimates, 0) if sample.low >= 0 else estimates
    return np.where(np.isnan(values), estimates, values)
