"""Assembles the published vintage again with the new overrides, and stores nothing."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import isclose, isnan
from typing import Any, NamedTuple

from forecasting.engine.relations.links import Name
from forecasting.pipeline.operators.override_import.edits import Edit
from forecasting.pipeline.operators.override_import.matching import Stored
from forecasting.pipeline.operators.override_import.remarks import Remarks
from forecasting.pipeline.vintages.trial import Trial
from forecasting.store.database import Transaction
from forecasting.store.forecasts import overrides


class Follower(NamedTuple):
    """A forecast that moves although its own row was not edited."""

    name: Name
    period: date
    old: float
    new: float


def try_edits(
    transaction: Transaction, stored: Stored, run_id: int, edits: Sequence[Edit], faults: Remarks
) -> list[Follower]:
    """Adds to `faults` whatever would block publication."""
    rows, sums = _assemble(transaction, stored, run_id, edits)
    published, edited = stored.rows_of(run_id), {edit.cell for edit in edits}
    for edit in edits:
        if edit.value is not None and edit.cell not in rows:
            faults.add(edit.place, "Its series has to be fitted again. Start `forecasting run`.")
    followers = []
    for cell, (name, row) in rows.items():
        period = cell[1]
        if conflict := _conflict(row):
            text = f"{', '.join(name)}, {stored.frequency.label(period)} {conflict}"
            below = _leaves(name, sums)
            causes = [e for e in edits if e.period == period and below & _leaves(e.name, sums)]
            for edit in causes:
                faults.add(edit.place, text)
            if not causes:
                faults.add(None, f"{text} See `forecasting override list`.")
        old = published[cell].forecast if cell in published else row.forecast
        if cell not in edited and not isclose(old, row.forecast):
            followers.append(Follower(name, period, old, row.forecast))
    return sorted(followers)


def _assemble(
    transaction: Transaction, stored: Stored, run_id: int, edits: Sequence[Edit]
) -> tuple[dict[tuple[int, date], tuple[Name, Any]], Mapping[Name, Sequence[Name]]]:
    """The name and the row for each series and period, and the parts of each total."""
    trial = Trial(transaction, stored.dataset, run_id)
    active = overrides.active_overrides(transaction, stored.dataset.name)
    edited = [[*edit.name, edit.period.isoformat(), edit.value] for edit in edits]
    forecasts = trial.assembly.vintage(trial.inputs(active + edited)).forecasts
    rows = {
        (trial.ids[row.series], row.period.date()): (trial.dataset.series[row.series].name, row)
        for row in forecasts.itertuples()
    }
    return rows, trial.dataset.relations.sums


def _conflict(row: Any) -> str | None:
    if not isnan(row.override) and not isclose(row.forecast, row.override):
        return (
            f"is overridden with {row.override:.12g}, but the overrides and limits of its parts "
            f"make it {row.forecast:.12g}. Make them agree, or leave the total or a part alone."
        )
    # Bounds move with an override, and stop only at the series' limits.
    if row.forecast < row.lower_95 and not isclose(row.forecast, row.lower_95):
        return f"would be {row.forecast:.12g}, below its minimum of {row.lower_95:.12g}."
    if row.forecast > row.upper_95 and not isclose(row.forecast, row.upper_95):
        return f"would be {row.forecast:.12g}, above its maximum of {row.upper_95:.12g}."
    return None


def _leaves(name: Name, sums: Mapping[Name, Sequence[Name]]) -> set[Name]:
    return {leaf for part in sums.get(name, ()) for leaf in _leaves(part, sums)} or {name}
