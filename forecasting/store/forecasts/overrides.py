"""Figures that planners put in place of forecasts."""

from datetime import date
from typing import Any

from forecasting.store.database import Transaction
from forecasting.store.decisions import Decision


def set_override(
    transaction: Transaction, series_id: int, period: date, value: float, author: str, reason: str
) -> None:
    clear_overrides(transaction, series_id, period, author)
    transaction.run(
        """
        INSERT INTO forecasting.overrides (series_id, period, value, author, reason)
        VALUES (:series, :period, :value, :author, :reason)
        """,
        series=series_id,
        period=period,
        value=value,
        author=author,
        reason=reason,
    )


def clear_overrides(transaction: Transaction, series_id: int, period: date | None, by: str) -> int:
    """Of one period, or of all."""
    return transaction.run(
        """
        UPDATE forecasting.overrides SET cleared_by = :by, cleared_at = now()
        WHERE series_id = :series AND period = coalesce(:period, period) AND cleared_at IS NULL
        """,
        series=series_id,
        period=period,
        by=by,
    ).rowcount


def active_overrides(transaction: Transaction, dataset: str) -> list[list[Any]]:
    """Area, variable, period in ISO form, and value."""
    rows = transaction.run(
        """
        SELECT area, variable, period::text, value FROM reporting.overrides
        WHERE dataset = :dataset AND status = 'active' ORDER BY 1, 2, 3
        """,
        dataset=dataset,
    )
    return [list(row) for row in rows]


def in_force(transaction: Transaction, dataset_id: int) -> dict[tuple[int, date], Any]:
    """By series and period: the `value`, `author` and `reason` of each that is not cleared."""
    rows = transaction.run(
        """
        SELECT series_id, period, value, author, reason
        FROM forecasting.overrides o JOIN forecasting.series s ON s.id = o.series_id
        WHERE s.dataset_id = :id AND cleared_at IS NULL
        """,
        id=dataset_id,
    )
    return {(row.series_id, row.period): row for row in rows}


def forecast_periods(transaction: Transaction, series_id: int) -> list[date]:
    """Those of the published vintage for which no actual has arrived."""
    periods = transaction.run(
        """
        SELECT f.period FROM forecasting.named_series s
        JOIN forecasting.forecasts f ON f.series_id = s.id AND f.run_id = s.published_run_id
        WHERE s.id = :series AND f.period > ALL (
            SELECT period FROM forecasting.current_observations WHERE series_id = s.id
        )
        ORDER BY 1
        """,
        series=series_id,
    )
    return list(periods.scalars())


def active_among(transaction: Transaction, series_ids: list[int]) -> list[int]:
    ids = transaction.run(
        """
        SELECT DISTINCT series_id FROM forecasting.overrides o
        WHERE series_id = ANY(:ids) AND cleared_at IS NULL AND period > ALL (
            SELECT period FROM forecasting.current_observations WHERE series_id = o.series_id
        )
        """,
        ids=series_ids,
    )
    return list(ids.scalars())


def hand_over(transaction: Transaction, heirs: dict[int, int | None]) -> None:
    """To the series that each has turned out to be, unless that has its own for the period."""
    transaction.run(
        """
        UPDATE forecasting.overrides o SET series_id = moved.heir
        FROM (
            SELECT DISTINCT ON (heir, period) own.id, heir
            FROM unnest(CAST(:ids AS bigint[]), CAST(:heirs AS bigint[])) AS pair (series_id, heir)
            JOIN forecasting.overrides own USING (series_id)
            WHERE cleared_at IS NULL AND NOT EXISTS (
                SELECT FROM forecasting.overrides
                WHERE series_id = heir AND period = own.period AND cleared_at IS NULL
            )
        ) moved
        WHERE o.id = moved.id
        """,
        ids=list(heirs),
        heirs=list(heirs.values()),
    )


def propose(
    transaction: Transaction,
    series_id: int,
    period: date,
    value: float | None,
    author: str,
    reason: str | None,
) -> None:
    """It takes the place of the author's own earlier proposal, and stands beside another's."""
    transaction.run(
        """
        UPDATE forecasting.proposed_overrides SET status = 'superseded'
        WHERE series_id = :series AND period = :period AND status = 'waiting'
          AND lower(author) = lower(:author);
        INSERT INTO forecasting.proposed_overrides (series_id, period, value, author, reason)
        VALUES (:series, :period, :value, :author, :reason)
        """,
        series=series_id,
        period=period,
        value=value,
        author=author,
        reason=reason,
    )


def waiting(transaction: Transaction, dataset: str) -> list[Any]:
    sql = """
        SELECT * FROM reporting.proposed_overrides
        WHERE dataset = :dataset AND status = 'waiting' ORDER BY proposal_id
    """
    return list(transaction.run(sql, dataset=dataset))


def decide(transaction: Transaction, proposal: Any, status: str, decision: Decision) -> None:
    """An approval also ends the other proposals for that figure."""
    transaction.run(
        """
        UPDATE forecasting.proposed_overrides
        SET status = CASE id WHEN :id THEN :status ELSE 'superseded' END, decided_by = :by,
            decision_reason = :reason, decided_at = now()
        WHERE series_id = :series AND period = :period AND status = 'waiting'
          AND (id = :id OR :status = 'approved')
        """,
        id=proposal.proposal_id,
        series=proposal.series_id,
        period=proposal.period,
        status=status,
        **vars(decision),
    )


def statistical_forecasts(transaction: Transaction, series_id: int) -> dict[date, Any]:
    """Each period's `statistical` forecast, and the `width` of its 95% band."""
    rows = transaction.run(
        """
        SELECT f.period, f.statistical, f.upper_95 - f.lower_95 AS width
        FROM forecasting.named_series s
        JOIN forecasting.forecasts f ON f.series_id = s.id AND f.run_id = s.published_run_id
        WHERE s.id = :series
        """,
        series=series_id,
    )
    return {row.period: row for row in rows}


def signs_seen(transaction: Transaction, series_id: int) -> set[float]:
    """Those of its observations, of -1, 0 and 1."""
    sql = "SELECT DISTINCT sign(value) FROM forecasting.current_observations WHERE series_id = :id"
    return set(transaction.run(sql, id=series_id).scalars())


def stamps(transaction: Transaction, series_id: int) -> dict[date, str]:
    """For each period that has an override or a proposal: a text that changes when those do."""
    rows = transaction.run(
        """
        SELECT period, string_agg(stamp, ' ' ORDER BY stamp) FROM (
            SELECT period, 'o' || id AS stamp FROM forecasting.overrides
            WHERE series_id = :series AND cleared_at IS NULL
            UNION ALL
            SELECT period, 'p' || id FROM forecasting.proposed_overrides
            WHERE series_id = :series AND status = 'waiting'
        ) own GROUP BY period
        """,
        series=series_id,
    )
    return dict(rows.all())


def latest_change(transaction: Transaction, series_id: int, period: date) -> Any:
    """Its `author`, its `value`, which is null for a clearing, and its `reason`."""
    return transaction.run(
        """
        SELECT * FROM (
            SELECT period, coalesce(cleared_by, author) AS author,
                   coalesce(cleared_at, set_at) AS at,
                   CASE WHEN cleared_at IS NULL THEN value END AS value, reason
            FROM forecasting.overrides WHERE series_id = :series
            UNION ALL
            SELECT period, author, proposed_at, value, reason FROM forecasting.proposed_overrides
            WHERE series_id = :series AND status = 'waiting'
        ) own WHERE period = :period ORDER BY at DESC, value IS NULL LIMIT 1
        """,
        series=series_id,
        period=period,
    ).first()
