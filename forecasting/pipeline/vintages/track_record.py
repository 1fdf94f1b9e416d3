"""When actuals arrive: alerts on lasting bias or missed intervals, and asks for reselection."""

from typing import Any

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.store import alerts, datasets, track_record
from forecasting.store.database import Transaction
from forecasting.store.track_record import RECENT

# With sound forecasts, each rule is met by chance about once in 100 to 400 looks.
_MISSES = 3
_BIAS_IN_HALF_WIDTHS = 0.75  # of the 80% interval: about one standard deviation


def review_track_record(
    transaction: Transaction, dataset_id: int, run_id: int, changed: list[int]
) -> None:
    """A series is reselected, and reported, once for as long as its problem stands."""
    scores = track_record.recent_scores(transaction, changed)
    faults = [(row, _fault(row)) for row in scores]
    recovered = [row.id for row, fault in faults if row.track_alert and not fault]
    track_record.mark(transaction, recovered, None)
    if new := [(row, fault) for row, fault in faults if fault and not row.track_alert]:
        ids = [row.id for row, _ in new]
        track_record.mark(transaction, ids, str(run_id))
        datasets.request_reselection(transaction, dataset_id, ids)
        alert = make_alert(
            "track_record",
            str(run_id),
            "warning",
            f"{len(new):,} series have been forecast badly of late.",
            "Their models are chosen anew. If you know the cause, declare it as a level shift.",
            (f"{row.area}, {row.variable}: {fault}" for row, fault in new[:LISTED]),
            len(new),
        )
        alerts.raise_alert(transaction, dataset_id, alert)
    standing = track_record.standing_keys(transaction, dataset_id)
    alerts.clear_alerts(transaction, dataset_id, "track_record", but=standing)


def _fault(row: Any) -> str | None:
    if row.missed >= _MISSES:
        return f"{row.missed} of the last {row.scored} actuals fell outside the 95% interval"
    if RECENT in (row.high, row.low) and abs(row.bias) > _BIAS_IN_HALF_WIDTHS * row.half_width:
        side = "high" if row.high else "low"
        return f"the last {RECENT} forecasts were all too {side}, by {abs(row.bias):.4g} on average"
    return None
