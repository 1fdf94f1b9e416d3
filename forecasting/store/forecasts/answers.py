"""A vintage's years, quantiles and risks."""

from typing import TYPE_CHECKING, Any

from forecasting.store.database import Transaction

if TYPE_CHECKING:
    import pandas as pd

TABLES = (
    "years", "quantiles", "risks", "contributions", "scenario_forecasts", "scenario_years",
    "scenario_risks",
)  # fmt: skip


def save(transaction: Transaction, table: str, rows: "pd.DataFrame") -> None:
    from forecasting.store.bulk import copy_in
    from forecasting.store.data.observations import refresh_statistics

    copy_in(transaction, f"forecasting.{table}", rows)
    refresh_statistics(transaction, len(rows), table)


def load_anomalies(transaction: Transaction, fit_ids: list[int]) -> dict[int, list[dict[str, Any]]]:
    """By series id, for those that have any."""
    rows = transaction.run(
        """
        SELECT series_id, anomalies FROM forecasting.fits
        WHERE id = ANY(:ids) AND anomalies::text <> '[]'
        """,
        ids=fit_ids,
    )
    return dict(rows.all())


def at_risk(transaction: Transaction, dataset: str, chance: float, within: int | None) -> list[Any]:
    """Each series' first period by which its chance has reached this, the earliest first."""
    rows = transaction.run(
        """
        SELECT * FROM (
            SELECT DISTINCT ON (area, variable) area, variable, period, threshold, chance_by_then,
                   span
            FROM reporting.risks
            WHERE dataset = :dataset AND chance_by_then >= :chance
              AND step <= coalesce(:within, step)
            ORDER BY area, variable, period
        ) first
        ORDER BY period, chance_by_then DESC, area
        """,
        dataset=dataset,
        chance=chance,
        within=within,
    )
    return list(rows)


def count_flagged(transaction: Transaction, dataset: str) -> int:
    sql = "SELECT count(*) FROM reporting.attention WHERE dataset = :dataset"
    return transaction.run(sql, dataset=dataset).scalar_one()
