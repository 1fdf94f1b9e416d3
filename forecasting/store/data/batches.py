"""Deliveries: staged, judged, and remembered."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

from forecasting.store.database import Transaction
from forecasting.store.decisions import Decision

UNFIT = ["area", "variable", "period", "value"]  # the faults with which no row can be stored


@dataclass(frozen=True)
class Batch:
    id: int
    dataset_id: int
    kind: str
    name: str
    content_hash: str | None
    settings_hash: str | None
    status: str
    reason: str | None
    frequency: str | None
    notes: str | None
    version: int | None
    rows_read: int
    rows_accepted: int
    rows_revised: int
    rows_unchanged: int
    rows_missing: int
    rows_quarantined: int
    rows_rejected: int
    rows_removed: int
    replaces: bool
    follows: list[int]
    decided_by: str | None
    first_reading: str | None  # what was understood of a new layout
    reading: dict[str, Any] | None

    @property
    def area_code(self) -> str | None:
        return (self.reading or {}).get("area_code")

    @property
    def is_fetched(self) -> bool:
        """Whether the service asked for it, and will ask again at the next refresh."""
        return self.kind in ("query", "url")


_SELECT = f"SELECT {', '.join(field.name for field in fields(Batch))} FROM forecasting.batches"


def create_batch(
    transaction: Transaction,
    dataset_id: int,
    kind: str,
    name: str,
    *,
    content_hash: str | None = None,
    settings_hash: str | None = None,
    frequency: str | None = None,
    reading: Mapping[str, Any] | None = None,
    notes: str | None = None,
    reason: str | None = None,
    decided_by: str | None = None,
    read_seconds: float | None = None,
    first_reading: str | None = None,
    replaces: bool = False,
    follows: Collection[int] = (),
) -> int:
    return transaction.run(
        """
        INSERT INTO forecasting.batches (dataset_id, kind, name, content_hash, settings_hash,
                                         frequency, reading, notes, reason, decided_by,
                                         read_seconds, replaces, follows, first_reading)
        VALUES (:dataset_id, :kind, :name, :content_hash, :settings_hash,
                coalesce(:frequency, (
                    SELECT frequency FROM forecasting.datasets WHERE id = :dataset_id
                )),
                :reading, :notes, :reason, :decided_by, :read_seconds, :replaces, :follows,
                :first_reading)
        RETURNING id
        """,
        dataset_id=dataset_id,
        kind=kind,
        name=name,
        content_hash=content_hash,
        settings_hash=settings_hash,
        frequency=frequency,
        reading=None if reading is None else json.dumps(reading),
        notes=notes,
        reason=reason,
        decided_by=decided_by,
        read_seconds=read_seconds,
        replaces=replaces,
        follows=list(follows),
        first_reading=first_reading,
    ).scalar_one()


def finish_batch(
    transaction: Transaction,
    batch_id: int,
    status: str,
    counts: Mapping[str, int],
    reason: str | None = None,
) -> None:
    """`counts` is keyed by what follows `rows_` in the column names."""
    assignments = "".join(f", rows_{name} = :{name}" for name in counts)
    transaction.run(
        f"""
        UPDATE forecasting.batches b
        SET status = :status, reason = coalesce(:reason, reason), version = d.version,
            validated_at = clock_timestamp(),
            validate_seconds = extract(epoch FROM clock_timestamp() - now()) {assignments}
        FROM forecasting.datasets d WHERE b.id = :id AND d.id = b.dataset_id
        """,
        id=batch_id,
        status=status,
        reason=reason,
        **counts,
    )
    transaction.run(
        # A rejected delivery keeps its rows, so that it can be released. Its earlier copies do not.
        """
        DELETE FROM forecasting.batch_frames f USING forecasting.batches b, forecasting.batches own
        WHERE own.id = :id AND b.id = f.batch_id AND f.part <> 'confirmed' AND (
            b.id = own.id AND own.status <> 'rejected'
            OR b.id < own.id AND b.status = 'rejected' AND b.dataset_id = own.dataset_id
               AND b.content_hash = own.content_hash
        )
        """,
        id=batch_id,
    )


def add_notes(transaction: Transaction, batch_id: int, notes: list[str]) -> None:
    if notes:
        sql = (
            "UPDATE forecasting.batches SET notes = concat_ws(E'\\n', notes, :more) WHERE id = :id"
        )
        transaction.run(sql, id=batch_id, more="\n".join(notes))


def mark_withdrawn(transaction: Transaction, batch_id: int, decision: Decision) -> None:
    transaction.run(
        """
        UPDATE forecasting.batches
        SET status = 'withdrawn', status_before = status, reason_before = reason,
            decided_by = :by, reason = :reason
        WHERE id = :id
        """,
        id=batch_id,
        **vars(decision),
    )


def mark_standing(transaction: Transaction, batch_id: int) -> None:
    transaction.run(
        """
        UPDATE forecasting.batches SET reason = reason_before, status = coalesce(
            status_before, CASE WHEN rows_quarantined > 0 THEN 'partial' ELSE 'accepted' END
        )
        WHERE id = :id
        """,
        id=batch_id,
    )


def mark_released(transaction: Transaction, batch_id: int, decision: Decision) -> None:
    sql = "UPDATE forecasting.batches SET decided_by = :by, reason = :reason WHERE id = :id"
    transaction.run(sql, id=batch_id, **vars(decision))


def followers(transaction: Transaction, batch_id: int) -> list[int]:
    return [batch.id for batch in _select(transaction, ":id = ANY(follows)", id=batch_id)]


def with_open_entries(transaction: Transaction, dataset_id: int) -> tuple[set[int], set[int]]:
    """The batches that first brought a row that is still held, and all that brought one."""
    rows = transaction.run(
        """
        SELECT DISTINCT batch_id, batch_ids FROM forecasting.quarantine
        WHERE dataset_id = :id AND status = 'open'
        """,
        id=dataset_id,
    ).all()
    return {row.batch_id for row in rows}, {each for row in rows for each in row.batch_ids}


def discarded_entries(transaction: Transaction, batch_id: int, limit: int) -> list[Any]:
    """The first few of the batch's rows that an operator turned down, each with their `total`."""
    rows = transaction.run(
        """
        SELECT id, area, variable, period, decided_by, decision_reason, count(*) OVER () AS total,
               coalesce(fault <> ALL(:unfit), true) AS is_storable
        FROM forecasting.quarantine
        WHERE dataset_id = (SELECT dataset_id FROM forecasting.batches WHERE id = :id)
          AND status = 'discarded' AND :id = ANY(batch_ids)
        ORDER BY id LIMIT :limit
        """,
        id=batch_id,
        unfit=UNFIT,
        limit=limit,
    )
    return list(rows)


def staged_aliases(transaction: Transaction, dataset_id: int) -> dict[str, str]:
    found = transaction.run(
        """
        SELECT reading -> 'aliases' FROM forecasting.batches
        WHERE dataset_id = :id AND status = 'staged' ORDER BY id
        """,
        id=dataset_id,
    )
    return {old: new for aliases in found.scalars() for old, new in (aliases or {}).items()}


def has_any(transaction: Transaction, dataset_id: int) -> bool:
    return bool(_select(transaction, "dataset_id = :id LIMIT 1", id=dataset_id))


def has_rows(transaction: Transaction, batch_id: int) -> bool:
    sql = "SELECT 1 FROM forecasting.batch_frames WHERE batch_id = :id AND part = 'rows'"
    return bool(transaction.run(sql, id=batch_id).scalar())


def find_batch(transaction: Transaction, batch_id: int) -> Batch | None:
    return next(iter(_select(transaction, "id = :id", id=batch_id)), None)


def batches_in(transaction: Transaction, dataset_id: int, *statuses: str) -> list[Batch]:
    where = "dataset_id = :id AND status = ANY(:statuses) ORDER BY id"
    return _select(transaction, where, id=dataset_id, statuses=list(statuses))


def latest_with_hash(transaction: Transaction, dataset_id: int, content_hash: str) -> Batch | None:
    where = "dataset_id = :id AND content_hash = :hash ORDER BY id DESC LIMIT 1"
    return next(iter(_select(transaction, where, id=dataset_id, hash=content_hash)), None)


def overtaken(transaction: Transaction, batch: Batch, following: Collection[str]) -> bool:
    """Whether a later batch, other than those `following`, changed the observations or may yet.

    So too if a later one from the same source was rejected: this one then answers that.
    """
    return transaction.run(
        """
        SELECT EXISTS (
            SELECT FROM forecasting.batches
            WHERE dataset_id = :dataset_id AND id > :id AND kind <> 'computed'
              AND (status = 'staged' OR rows_accepted + rows_removed > 0 OR kind = 'withdrawal'
                   OR status = 'rejected' AND (name = :name OR kind = :fetched))
              AND (content_hash IS NULL OR content_hash <> ALL(:following))
        )
        """,
        dataset_id=batch.dataset_id,
        id=batch.id,
        name=batch.name,
        fetched=batch.kind if batch.is_fetched else None,
        following=list(following),
    ).scalar_one()


def held_rows_now_due(transaction: Transaction, batch_id: int) -> bool:
    """Whether rows of the batch were held for a period in the future that has begun since."""
    return transaction.run(
        """
        SELECT EXISTS (
            SELECT FROM forecasting.quarantine
            WHERE last_batch_id = :id AND status = 'open' AND check_name = 'future_period'
              AND period <= current_date
        )
        """,
        id=batch_id,
    ).scalar_one()


def has_computed(transaction: Transaction, dataset_id: int) -> bool:
    return transaction.run(
        "SELECT EXISTS (SELECT FROM forecasting.batches WHERE dataset_id = :id AND kind = :kind)",
        id=dataset_id,
        kind="computed",
    ).scalar_one()


def has_decimal_commas(transaction: Transaction, dataset: str) -> bool:
    """Whether any of its deliveries was read with them."""
    sql = """
        SELECT 1 FROM forecasting.batches b JOIN forecasting.datasets d ON d.id = b.dataset_id
        WHERE d.name = :dataset AND b.reading ->> 'decimal' = ',' LIMIT 1
    """
    return bool(transaction.run(sql, dataset=dataset).scalar())


def remembered_readings(
    transaction: Transaction, dataset_id: int, kind: str, told_by: Collection[str]
) -> list[Any]:
    """The `name` and `reading` of the last delivery of each layout and name, the latest first.

    Only one that stands and gave a value counts. Digits in a name, as of its date, do not.
    """
    rows = transaction.run(
        """
        SELECT name, reading FROM (
            SELECT DISTINCT ON (1, 2) regexp_replace(name, '[0-9]+', '', 'g'),
                   ARRAY(SELECT reading ->> key FROM unnest(CAST(:keys AS text[])) key),
                   id, name, reading
            FROM forecasting.batches
            WHERE dataset_id = :id AND kind = :kind AND status IN ('accepted', 'partial')
              AND rows_accepted + rows_unchanged > rows_passed_over AND reading IS NOT NULL
            ORDER BY 1, 2, id DESC
        ) latest
        ORDER BY id DESC
        """,
        id=dataset_id,
        kind=kind,
        keys=list(told_by),
    )
    return list(rows)


def save_frame(transaction: Transaction, batch_id: int, part: str, parquet: bytes) -> None:
    transaction.run(
        "INSERT INTO forecasting.batch_frames VALUES (:id, :part, :parquet)",
        id=batch_id,
        part=part,
        parquet=parquet,
    )


def load_frame(transaction: Transaction, batch_id: int, part: str) -> bytes | None:
    return transaction.run(
        "SELECT parquet FROM forecasting.batch_frames WHERE batch_id = :id AND part = :part",
        id=batch_id,
        part=part,
    ).scalar()


def _select(transaction: Transaction, where: str, **parameters: Any) -> list[Batch]:
    return [Batch(*row) for row in transaction.run(f"{_SELECT} WHERE {where}", **parameters)]
