"""What operators have decided about series: their names, mergers, retirements and drops."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from forecasting.store.database import Transaction

HAS_DELIVERED = """
    EXISTS (
        SELECT FROM forecasting.observations o
        WHERE o.series_id = s.id AND NOT o.is_computed AND o.value IS NOT NULL AND NOT EXISTS (
            SELECT FROM forecasting.observations later
            WHERE later.series_id = o.series_id AND later.period = o.period
              AND later.version > o.version AND NOT later.is_computed
        )
    )
"""
_IS_TARGET = "s.id IN (SELECT merged_into FROM forecasting.series WHERE merged_into IS NOT NULL)"


def all_series(transaction: Transaction, dataset_id: int) -> list[Any]:
    """`has_data` is false for a series that is empty, or is only a computed total or ratio."""
    return list(
        transaction.run(
            f"""
            SELECT s.id, s.area, s.variable, s.merged_into, s.retirement, s.keys, s.level,
                   {HAS_DELIVERED} OR {_IS_TARGET} AS has_data,
                   EXISTS (SELECT FROM forecasting.current_observations WHERE series_id = s.id)
                       AS is_shown
            FROM forecasting.series s WHERE s.dataset_id = :id ORDER BY s.area, s.variable
            """,
            id=dataset_id,
        )
    )


def find_series(transaction: Transaction, dataset_id: int, series_id: int) -> Any:
    sql = """
        SELECT id, area, variable FROM forecasting.series
        WHERE dataset_id = :dataset AND id = :id AND merged_into IS NULL
    """
    return transaction.run(sql, dataset=dataset_id, id=series_id).first()


def names_in_use(transaction: Transaction, dataset_id: int, column: str) -> list[str]:
    names = transaction.run(
        f"""
        SELECT DISTINCT {column} FROM forecasting.series
        WHERE dataset_id = :id AND merged_into IS NULL
        """,
        id=dataset_id,
    )
    return list(names.scalars())


def names_with_data(transaction: Transaction, dataset_id: int, column: str) -> list[str]:
    names = transaction.run(
        f"""
        SELECT DISTINCT {column} FROM forecasting.series s
        WHERE dataset_id = :id AND merged_into IS NULL AND ({_IS_TARGET} OR {HAS_DELIVERED})
        """,
        id=dataset_id,
    )
    return list(names.scalars())


def create_series(transaction: Transaction, dataset_id: int, area: str, variable: str) -> int:
    return transaction.run(
        """
        INSERT INTO forecasting.series (dataset_id, area, variable)
        VALUES (:id, :area, :variable) RETURNING id
        """,
        id=dataset_id,
        area=area,
        variable=variable,
    ).scalar_one()


def rename(
    transaction: Transaction, dataset_id: int, names: dict[int, tuple[str, str]], remember: bool
) -> None:
    transaction.run(
        """
        WITH changed AS (
            SELECT s.id, s.area, s.variable, new.area AS to_area, new.variable AS to_variable
            FROM unnest(CAST(:ids AS bigint[]), CAST(:areas AS text[]), CAST(:variables AS text[]))
                AS new (id, area, variable)
            JOIN forecasting.series s USING (id)
        ), remembered AS (
            INSERT INTO forecasting.former_names
            SELECT :dataset, area, variable, id FROM changed WHERE :remember
            ON CONFLICT (dataset_id, area, variable) DO UPDATE SET series_id = excluded.series_id
        ), held AS (
            UPDATE forecasting.quarantine q SET area = to_area, variable = to_variable
            FROM changed c
            WHERE q.dataset_id = :dataset AND q.area = c.area AND q.variable = c.variable
        ), keyed AS (
            UPDATE forecasting.series_keys k SET area = to_area, variable = to_variable
            FROM changed c
            WHERE k.dataset_id = :dataset AND k.area = c.area AND k.variable = c.variable
        )
        UPDATE forecasting.series s SET area = to_area, variable = to_variable
        FROM changed c WHERE s.id = c.id
        """,
        dataset=dataset_id,
        ids=list(names),
        areas=[area for area, _ in names.values()],
        variables=[variable for _, variable in names.values()],
        remember=remember,
    )


def former_names(transaction: Transaction, dataset_id: int) -> list[Any]:
    """`area` and `variable`, then `to_area` and `to_variable`, which the series has now."""
    return list(
        transaction.run(
            """
            SELECT f.area, f.variable, s.area AS to_area, s.variable AS to_variable
            FROM forecasting.former_names f JOIN forecasting.series s ON s.id = f.series_id
            WHERE f.dataset_id = :id
            """,
            id=dataset_id,
        )
    )


def forget_names(
    transaction: Transaction, dataset_id: int, names: Sequence[tuple[str, str]]
) -> None:
    transaction.run(
        """
        DELETE FROM forecasting.former_names WHERE dataset_id = :id AND (area, variable) IN (
            SELECT * FROM unnest(CAST(:areas AS text[]), CAST(:variables AS text[]))
        )
        """,
        id=dataset_id,
        areas=[area for area, _ in names],
        variables=[variable for _, variable in names],
    )


def successions(transaction: Transaction, dataset_id: int, column: str) -> list[Any]:
    """Of areas or variables: `old`, `new`, `is_rename`, and whether the old is `still_used`."""
    return list(
        transaction.run(
            f"""
            SELECT *, EXISTS (
                SELECT FROM forecasting.series s
                WHERE s.dataset_id = :id AND s.{column} = old AND s.merged_into IS NULL
                  AND ({_IS_TARGET} OR {HAS_DELIVERED})
            ) AS still_used
            FROM (
                SELECT f.{column} AS old, t.{column} AS new, true AS is_rename
                FROM forecasting.former_names f JOIN forecasting.series t ON t.id = f.series_id
                WHERE f.dataset_id = :id
                UNION
                SELECT f.{column}, t.{column}, f.merged_as = 'same'
                FROM forecasting.series f JOIN forecasting.series t ON t.id = f.merged_into
                WHERE f.dataset_id = :id AND f.merged_into IS NOT NULL
            ) moves
            WHERE old <> new ORDER BY 1, 2
            """,
            id=dataset_id,
        )
    )


def mergers(transaction: Transaction, dataset_id: int) -> list[Any]:
    """Each series that is merged: `id`, `merged_into`, `merged_as` and `is_retired`."""
    return list(
        transaction.run(
            """
            SELECT id, merged_into, merged_as, retirement IS NOT NULL AS is_retired
            FROM forecasting.series
            WHERE dataset_id = :id AND merged_into IS NOT NULL ORDER BY id
            """,
            id=dataset_id,
        )
    )


def set_mergers(
    transaction: Transaction, dataset_id: int, into: dict[int, int | None], merged_as: str | None
) -> None:
    transaction.run(
        """
        UPDATE forecasting.series s SET merged_into = new.target, merged_as = :how
        FROM unnest(CAST(:ids AS bigint[]), CAST(:targets AS bigint[])) AS new (id, target)
        WHERE s.id = new.id;

        UPDATE forecasting.series SET parts = NULL WHERE dataset_id = :id AND parts IS NOT NULL;
        WITH RECURSIVE below AS (
            SELECT merged_into AS top, id, merged_as FROM forecasting.series
            WHERE dataset_id = :id AND merged_into IS NOT NULL
            UNION ALL
            SELECT s.merged_into, below.id, below.merged_as
            FROM below JOIN forecasting.series s ON s.id = below.top AND s.merged_into IS NOT NULL
        )
        UPDATE forecasting.series s SET parts = found.ids FROM (
            SELECT top, array_agg(id ORDER BY id) AS ids FROM below WHERE merged_as <> 'same'
            GROUP BY top
        ) found
        WHERE s.id = found.top
        """,
        id=dataset_id,
        ids=list(into),
        targets=list(into.values()),
        how=merged_as,
    )


def set_retirement(transaction: Transaction, ids: list[int], note: str | None) -> None:
    transaction.run(
        """
        UPDATE forecasting.series s SET retirement = :note, overdue_period = NULL, retired_after = (
            SELECT max(period) FROM forecasting.current_observations
            WHERE series_id = s.id AND CAST(:note AS text) IS NOT NULL
        )
        WHERE id = ANY(:ids)
        """,
        ids=ids,
        note=note,
    )


def retired(transaction: Transaction, dataset_id: int) -> list[int]:
    sql = "SELECT id FROM forecasting.series WHERE dataset_id = :id AND retirement IS NOT NULL"
    return sorted(transaction.run(sql, id=dataset_id).scalars())


def delivered_since_retiring(transaction: Transaction, dataset_id: int) -> list[str]:
    names = transaction.run(
        """
        SELECT area || ', ' || variable FROM forecasting.series s
        WHERE dataset_id = :id AND retirement IS NOT NULL AND merged_into IS NULL AND EXISTS (
            SELECT FROM forecasting.current_observations
            WHERE series_id = s.id AND period > s.retired_after AND value <> 0 AND NOT is_computed
        )
        ORDER BY 1
        """,
        id=dataset_id,
    )
    return list(names.scalars())


def add_drops(
    transaction: Transaction, batch_id: int, values: dict[int, float | None], period: date | None
) -> None:
    """`values` is by series. With no period, the whole of each is dropped."""
    transaction.run(
        """
        INSERT INTO forecasting.dropped (batch_id, period, series_id, value)
        SELECT :batch, :period, * FROM unnest(CAST(:ids AS bigint[]), CAST(:values AS float8[]))
        """,
        batch=batch_id,
        period=period,
        ids=list(values),
        values=list(values.values()),
    )


def restore_drops(transaction: Transaction, ids: list[int], period: date | None) -> list[Any]:
    """Each drop that stood: its `series_id`, and the `frequency` that the dataset then had."""
    return list(
        transaction.run(
            """
            UPDATE forecasting.dropped d SET restored = true FROM forecasting.batches b
            WHERE b.id = d.batch_id AND b.status = 'accepted' AND NOT restored
              AND series_id = ANY(:ids) AND period IS NOT DISTINCT FROM :period
            RETURNING series_id, b.frequency
            """,
            ids=ids,
            period=period,
        )
    )
