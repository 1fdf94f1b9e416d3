"""The keys that deliveries gave each series, and what the view `series` makes of them."""

import json
from collections.abc import Sequence
from typing import Any

from forecasting.store.database import Transaction
from forecasting.text.keys import Keyed, Keys, Name, Naming


def encoded(keyed: Keyed) -> bytes:
    return json.dumps(list(keyed.items())).encode()


def decoded(text: bytes | None) -> dict[Name, Keys]:
    return {tuple(name): _keys(*own) for name, own in json.loads((text and bytes(text)) or "[]")}


def load_keys(transaction: Transaction, dataset_id: int) -> dict[Name, Keys]:
    """The latest of each series. A withdrawn delivery's count only if no other gave any."""
    rows = transaction.run(
        """
        SELECT k.area, k.variable, k.keys
        FROM forecasting.series_keys k JOIN forecasting.batches b ON b.id = k.batch_id
        WHERE k.dataset_id = :id ORDER BY b.status <> 'withdrawn', b.id
        """,
        id=dataset_id,
    )
    return {(area, variable): _keys(*own) for area, variable, own in rows}


def _keys(values: dict[str, str], *names: list[str]) -> Keys:
    return Keys(values, *map(tuple, names))


def save_keys(transaction: Transaction, dataset_id: int, batch_id: int, keyed: Keyed) -> None:
    transaction.run(
        """
        INSERT INTO forecasting.series_keys
        SELECT :id, each -> 0 ->> 0, each -> 0 ->> 1, :batch, each -> 1
        FROM json_array_elements(CAST(:keyed AS json)) each
        """,
        id=dataset_id,
        batch=batch_id,
        keyed=encoded(keyed).decode(),
    )


def forget_keys(transaction: Transaction, dataset_id: int, columns: Sequence[str]) -> None:
    """Those of columns that are now ignored, perhaps for being private."""
    transaction.run(
        """
        WITH forgotten AS (
            UPDATE forecasting.series_keys SET keys = json_build_array(
                (SELECT coalesce(json_object_agg(key, value), '{}') FROM json_each(keys -> 0)
                 WHERE lower(key) <> ALL(:names)),
                keys -> 1, keys -> 2, keys -> 3
            )
            WHERE dataset_id = :id AND EXISTS (
                SELECT FROM json_object_keys(keys -> 0) key WHERE lower(key) = ANY(:names)
            )
            RETURNING 1
        ), summaries AS (
            UPDATE forecasting.batches SET first_reading = NULL
            WHERE dataset_id = :id AND EXISTS (SELECT FROM forgotten)
        )
        UPDATE forecasting.series SET keys = keys - ARRAY(
            SELECT key FROM jsonb_object_keys(keys) key WHERE lower(key) = ANY(:names)
        )
        WHERE dataset_id = :id AND EXISTS (SELECT FROM forgotten)
        """,
        id=dataset_id,
        names=[own.strip().lower() for entry in columns for own in (entry, *entry.split(","))],
    )


def has_keys(transaction: Transaction, dataset_id: int) -> bool:
    """Or a description, which may need taking away."""
    return transaction.run(
        """
        SELECT EXISTS (SELECT FROM forecasting.series_keys WHERE dataset_id = :id) OR EXISTS (
            SELECT FROM forecasting.series
            WHERE dataset_id = :id AND coalesce(label, unit, level) IS NOT NULL
        )
        """,
        id=dataset_id,
    ).scalar_one()


def save_descriptions(transaction: Transaction, rows: Sequence[dict[str, Any]]) -> None:
    """Each has a series' id, keys, label, unit and level."""
    transaction.run(
        """
        UPDATE forecasting.series s
        SET keys = new.keys, label = new.label, unit = new.unit, level = new.level
        FROM json_populate_recordset(NULL::forecasting.series, :rows) new
        WHERE s.id = new.id AND (s.keys, s.label, s.unit, s.level)
            IS DISTINCT FROM (new.keys, new.label, new.unit, new.level)
        """,
        rows=json.dumps(rows),
    )


def chosen_naming(transaction: Transaction, dataset_id: int) -> Naming | None:
    sql = "SELECT naming FROM forecasting.datasets WHERE id = :id"
    found = transaction.run(sql, id=dataset_id).scalar()
    return found and Naming(*map(tuple, found))


def choose_naming(transaction: Transaction, dataset_id: int, naming: Naming) -> None:
    sql = "UPDATE forecasting.datasets SET naming = :naming WHERE id = :id"
    transaction.run(sql, id=dataset_id, naming=json.dumps(naming))
