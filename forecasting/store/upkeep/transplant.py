"""Copies one dataset from one database into another of the same schema.

The source is a temporary server: a backup may need migrating, and our login may not create a
database.
"""

import json
import re
import tempfile

from forecasting.store.bulk import pack, unpack
from forecasting.store.data import batches
from forecasting.store.database import Transaction
from forecasting.store.upkeep import removal

# The columns that hold the ids of each table.
REFERENCES = {
    "alerts": "alert_id",
    "batches": r"\w*batch_ids?|follows",
    "fit_templates": "templates",
    "fits": "fit_id",
    "plans": "plan_id",
    "runs": r"\w*run_id",
    "series": "series_id|merged_into|parts",
}
_STATE = "frequency, options, version, hides_lines, was_advised, naming"
_DECISION = "action, subject, decided_by, reason, decided_at, os_user, host, database_login"


def transplant(source: Transaction, source_id: int, target: Transaction, target_id: int) -> bool:
    """In place of all that the target's dataset holds. Returns whether ids had to change."""
    removal.empty_dataset(target, target_id)
    columns = {table: _columns(source, table) for table in reversed(removal.CONTENTS)}
    shifts = {
        table: _make_room(source, source_id, target, table)
        for table in columns
        if "id" in columns[table]
    }
    for table, kinds in columns.items():
        values = {name: _shifted(table, name, kind, shifts) for name, kind in kinds.items()}
        if "dataset_id" in values:
            values["dataset_id"] = str(target_id)
        if table == "alerts":
            batch = f"(key::bigint + {shifts['batches']})::text"
            values["key"] = f"CASE kind WHEN 'quarantined' THEN {batch} ELSE key END"
        rows = removal.CONTENTS[table].replace(":id", str(source_id))
        query = f"SELECT {', '.join(values.values())} FROM forecasting.{table} WHERE {rows}"
        with tempfile.TemporaryFile() as file:
            source.cursor().copy_expert(f"COPY ({query}) TO STDOUT", file)
            file.seek(0)
            names = ", ".join(f'"{name}"' for name in values)
            target.cursor().copy_expert(f"COPY forecasting.{table} ({names}) FROM STDIN", file)
    if shifts["series"]:
        _shift_confirmed(target, target_id, shifts["series"])
    _copy_record(source, source_id, target, target_id, shifts["runs"])
    return any(shifts.values())


def _columns(transaction: Transaction, table: str) -> dict[str, str]:
    sql = """
        SELECT column_name, data_type FROM information_schema.columns
        WHERE table_schema = 'forecasting' AND table_name = :table
    """
    return dict(transaction.run(sql, table=table).all())


def _make_room(source: Transaction, source_id: int, target: Transaction, table: str) -> int:
    """What to add to the table's ids: nothing if they are free, and will not be given out."""
    sql = f"SELECT id FROM forecasting.{table} WHERE {removal.CONTENTS[table]}"
    if not (ids := list(source.run(sql, id=source_id).scalars())):
        return 0
    sequence = f"pg_get_serial_sequence('forecasting.{table}', 'id')"
    taken = f"SELECT EXISTS (SELECT FROM forecasting.{table} WHERE id IN (SELECT unnest(:ids)))"
    first = target.run(f"SELECT nextval({sequence})").scalar_one()
    if max(ids) < first and not target.run(taken, ids=ids).scalar_one():
        return 0
    shift = max(first - min(ids), 0)
    target.run(f"SELECT setval({sequence}, :last)", last=max(ids) + shift)
    return shift


def _shifted(table: str, column: str, kind: str, shifts: dict[str, int]) -> str:
    owners = (owner for owner, pattern in REFERENCES.items() if re.fullmatch(pattern, column))
    shift = shifts.get(table if column == "id" else next(owners, ""))
    if not shift:
        return f'"{column}"'
    if kind != "ARRAY":
        return f"{column} + {shift}"
    each = f"SELECT one + {shift} FROM unnest({column}) WITH ORDINALITY u (one, n) ORDER BY n"
    return f"CASE WHEN {column} IS NOT NULL THEN ARRAY({each}) END"


def _shift_confirmed(transaction: Transaction, dataset_id: int, shift: int) -> None:
    """The cells that a batch repeated are kept by series id, inside Parquet."""
    frames = transaction.run(
        f"""
        DELETE FROM forecasting.batch_frames
        WHERE part = 'confirmed' AND {removal.CONTENTS["batch_frames"]} RETURNING batch_id, parquet
        """,
        id=dataset_id,
    )
    for batch_id, parquet in frames.all():
        cells = unpack(bytes(parquet))
        cells["series"] += shift
        batches.save_frame(transaction, batch_id, "confirmed", pack(cells))


def _copy_record(
    source: Transaction, source_id: int, target: Transaction, target_id: int, run_shift: int
) -> None:
    """The dataset's own row, and its decisions, some of which the target may have kept."""
    state, decisions = source.run(
        """
        SELECT to_json(d), (
            SELECT json_agg(c ORDER BY id) FROM forecasting.decisions c WHERE dataset_id = :id
        )
        FROM forecasting.datasets d WHERE id = :id
        """,
        id=source_id,
    ).one()
    target.run(
        f"""
        UPDATE forecasting.datasets
        SET unannounced = nextval('forecasting.publications'), ({_STATE}, published_run_id) = (
            SELECT {_STATE}, published_run_id + :shift
            FROM json_populate_record(NULL::forecasting.datasets, :state)
        )
        WHERE id = :id;
        INSERT INTO forecasting.decisions (dataset_id, dataset, {_DECISION})
        SELECT :id, dataset, {_DECISION}
        FROM json_populate_recordset(NULL::forecasting.decisions, :decisions)
        WHERE (action, decided_at) NOT IN (SELECT action, decided_at FROM forecasting.decisions);
        ANALYZE forecasting.series, forecasting.observations
        """,
        id=target_id,
        shift=run_shift,
        state=json.dumps(state),
        decisions=json.dumps(decisions or []),
    )
