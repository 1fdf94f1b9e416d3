"""Alerts when the published forecasts pass a threshold with the chance that was asked about."""

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.engine.settings import Settings
from forecasting.store import datasets
from forecasting.store.database import Transaction
from forecasting.store.forecasts import answers
from forecasting.store.watching import alerts
from forecasting.text.names import name_key
from forecasting.text.wording import counted


def review_risks(transaction: Transaction, dataset_id: int, settings: Settings) -> None:
    """One alert a variable. It is sent again only when the areas at risk change."""
    name, standing = datasets.name_of(transaction, dataset_id), []
    for variable, threshold in settings.thresholds.items():
        if not (asked := threshold.alert):
            continue
        rows = answers.at_risk(transaction, name, asked.chance, asked.within)
        if not (rows := [row for row in rows if name_key(row.variable) == name_key(variable)]):
            continue
        frequency = datasets.frequency_of(transaction, name)
        alert = make_alert(
            "risk",
            name_key(variable),
            "warning",
            f"{variable} has a chance of {asked.chance:.0%} or more of going {threshold.side} its "
            f"threshold, in {counted(len(rows), 'area')}.",
            f"See: forecasting export risks --dataset {name}",
            (
                f"{row.area}: {row.chance_by_then:.0%} by {'the year from ' * (row.span == 'year')}"
                f"{frequency.label(row.period)}, against {row.threshold:,.12g}"
                for row in rows[:LISTED]
            ),
            len(rows),
            cause=f"{len(rows)} {' '.join(sorted(row.area for row in rows))}",
        )
        alerts.raise_alert(transaction, dataset_id, alert)
        standing.append(alert.key)
    alerts.clear_alerts(transaction, dataset_id, "risk", but=standing)
