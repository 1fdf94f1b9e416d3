"""When actuals arrive: alerts on forecasts that were worse than luck explains, and reselects."""

from typing import Any

import numpy as np

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.quality.track_record import (
    SPANS,
    STEPS,
    Floats,
    beyond_chance,
    chances,
    is_ordinary,
    path_chances,
)
from forecasting.store import datasets
from forecasting.store.database import Transaction
from forecasting.store.forecasts import track_record
from forecasting.store.watching import alerts
from forecasting.text.wording import without_exponent


def review_track_record(
    transaction: Transaction, dataset_id: int, run_id: int, changed: list[int], total: int
) -> None:
    """A series is reselected, and reported, once for as long as its problem stands.

    The `changed` are judged as some of the `total`, since the others have their turn in other runs.
    """
    rows = track_record.recent_errors(transaction, changed, max(SPANS), STEPS)
    latest = _table(rows, "errors", max(SPANS)) / _table(rows, "deviations", max(SPANS))
    path = _table(rows, "path_errors", STEPS), _table(rows, "path_deviations", STEPS)
    chance = np.column_stack([chances(latest), path_chances(*path)])
    is_known = np.array([bool(row.track_alert) for row in rows], bool)
    recovered = np.flatnonzero(is_known & is_ordinary(chance))
    track_record.mark(transaction, [rows[at].id for at in recovered], None)
    chance[is_known] = 1  # they must not make a few unlucky ones look like many
    if len(new := np.flatnonzero(beyond_chance(chance, total).any(axis=1))):
        ids = [rows[at].id for at in new]
        track_record.mark(transaction, ids, str(run_id))
        datasets.request_reselection(transaction, dataset_id, ids)
        worst = new[np.argsort(chance[new].min(axis=1))][:LISTED]
        alert = make_alert(
            "track_record",
            str(run_id),
            "warning",
            f"{len(new):,} series have been forecast badly of late.",
            "Their models are chosen anew. If you know the cause, declare it as a level shift.",
            (_described(rows[at], int(chance[at].argmin())) for at in worst),
            len(new),
        )
        alerts.raise_alert(transaction, dataset_id, alert)
    standing = track_record.standing_keys(transaction, dataset_id)
    alerts.clear_alerts(transaction, dataset_id, "track_record", but=standing)


def _table(rows: list[Any], column: str, width: int) -> Floats:
    table = np.full((len(rows), width), np.nan)
    for own, row in zip(table, rows, strict=True):
        values = getattr(row, column) or []
        own[: len(values)] = values
    return table


def _described(row: Any, test: int) -> str:
    errors = row.errors[: SPANS[test]] if test < len(SPANS) else row.path_errors
    bias = sum(errors) / len(errors)
    which = "forecast was" if len(errors) == 1 else f"{len(errors)} forecasts were on average"
    side = "high" if bias > 0 else "low"
    size = without_exponent(abs(bias), ".4g")
    return f"{row.area}, {row.variable}: the last {which} too {side} by {size}"
