"""Stored fits, and the list of series that a run has to fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import orjson
import pandas as pd
import pyarrow as pa

from forecasting.engine.settings import ENGINE_VERSION
from forecasting.engine.settings.packed import DOUBLE, SINGLE, WORD, PackedTables
from forecasting.engine.settings.records import Fit, Task
from forecasting.store import binary
from forecasting.store.bulk import copy_in, read_frame
from forecasting.store.data.observations import refresh_statistics
from forecasting.store.database import Transaction
from forecasting.store.forecasts.runs import Run

_STATES_PER_QUERY = 5000
_ZSTD = pa.Codec("zstd")
# The view fills in a template by three passes of format(), each of which halves the percent signs.
_PLACEHOLDERS = str.maketrans({SINGLE: "%s", DOUBLE: "%%s", WORD: "%%%%s", "%": "%" * 8})


@dataclass(frozen=True)
class FinishedFit:
    series_id: int
    fingerprint: str
    task: Task
    fit: Fit


def reusable_fingerprints(transaction: Transaction, dataset_id: int) -> dict[int, str]:
    rows = transaction.run(
        """
        SELECT s.id, f.fingerprint
        FROM forecasting.series s JOIN forecasting.fits f ON f.id = s.fit_id
        WHERE s.dataset_id = :id AND NOT s.reselect
        """,
        id=dataset_id,
    )
    return dict(rows.all())


def save_tasks(transaction: Transaction, run_id: int, shards: dict[int, int | None]) -> None:
    """`shards` is by series id, with None for a series whose stored fit is current."""
    tasks = pd.DataFrame(
        {
            "run_id": run_id,
            "series_id": list(shards),
            "shard": pd.array([*shards.values()], "Int64"),
        }
    )
    copy_in(transaction, "forecasting.run_tasks", tasks)
    refresh_statistics(transaction, len(tasks), "run_tasks")


def pending_tasks(transaction: Transaction, run_id: int, shard: int | None) -> pd.DataFrame:
    """Of one shard, or of all."""
    return read_frame(
        transaction,
        """
        SELECT s.id AS series, s.area, s.variable, s.fit_id, s.reselect
        FROM forecasting.run_tasks t JOIN forecasting.series s ON s.id = t.series_id
        WHERE t.run_id = %(run)s AND t.shard = coalesce(%(shard)s, t.shard) ORDER BY s.id
        """,
        run=run_id,
        shard=shard,
    )


def load_states(transaction: Transaction, fit_ids: Sequence[int]) -> dict[int, bytes]:
    """Only those that are compressed: an older engine made the others, which are of no use."""
    states: dict[int, bytes] = {}
    for start in range(0, len(fit_ids), _STATES_PER_QUERY):
        ids, sizes, frames = transaction.run(
            """
            SELECT array_agg(id), array_agg(state_size), string_agg(state, '') FROM forecasting.fits
            WHERE id = ANY(CAST(:ids AS bigint[])) AND state_size > 0
            """,
            ids=f"{{{','.join(map(str, fit_ids[start : start + _STATES_PER_QUERY]))}}}",
        ).one()
        if ids:
            whole = _ZSTD.decompress(frames, sum(sizes), asbytes=True)
            ends = accumulate(sizes)
            states |= {i: whole[e - n : e] for i, n, e in zip(ids, sizes, ends, strict=True)}
    return states


def _expanded(state: bytes, size: int | None) -> bytes:
    return bytes(state) if size is None else _ZSTD.decompress(state, size, asbytes=True)


def fingerprints(transaction: Transaction, fit_ids: list[int]) -> dict[int, str]:
    """Of those that are still stored, and that this engine made."""
    sql = """
        SELECT id, fingerprint FROM forecasting.fits
        WHERE id IN (SELECT unnest(CAST(:ids AS bigint[]))) AND engine_version = :engine
    """
    return dict(transaction.run(sql, ids=fit_ids, engine=ENGINE_VERSION).all())


def states_in_order(transaction: Transaction, fit_ids: list[int]) -> list[bytes]:
    """Empty where there is no such fit."""
    states = load_states(transaction, fit_ids)
    return [states.get(one, b"") for one in fit_ids]


def starting_points(transaction: Transaction, run: Run) -> dict[int, tuple[bytes | None, bool]]:
    """What each of the run's fits began from: the state before it, and whether to reselect."""
    rows = transaction.run(
        """
        SELECT f.series_id, f.reselect, earlier.state, earlier.state_size
        FROM forecasting.vintage_series v JOIN forecasting.fits f ON f.id = v.fit_id
        LEFT JOIN LATERAL (
            SELECT state, state_size FROM forecasting.fits
            WHERE series_id = f.series_id AND id < f.id ORDER BY id DESC LIMIT 1
        ) earlier ON true
        WHERE v.run_id = :run
        """,
        run=run.id,
    )
    return {
        series_id: (state and _expanded(state, size), reselect)
        for series_id, reselect, state, size in rows
    }


def save_fits(transaction: Transaction, run: Run, finished: Sequence[FinishedFit]) -> None:
    """One that met a fault is not stored, so its series is still to be fitted."""
    if faults := {item.series_id: item.fit.fault for item in finished if item.fit.fault}:
        transaction.run(
            """
            UPDATE forecasting.run_tasks t SET fault = met.fault
            FROM unnest(CAST(:ids AS bigint[]), CAST(:faults AS text[])) AS met (id, fault)
            WHERE t.run_id = :run AND t.series_id = met.id
            """,
            run=run.id,
            ids=list(faults),
            faults=list(faults.values()),
        )
        finished = [item for item in finished if not item.fit.fault]
    # A shard that was given up for dead may still be running beside its retry.
    claimed = transaction.run(
        """
        UPDATE forecasting.run_tasks SET shard = NULL
        WHERE run_id = :run AND series_id = ANY(:ids) AND shard IS NOT NULL RETURNING series_id
        """,
        run=run.id,
        ids=[item.series_id for item in finished],
    )
    ids = set(claimed.scalars())
    if not ids:
        return
    templates = {template for item in finished for template in item.fit.tables.templates}
    template_ids = _template_ids(transaction, run, templates)
    rows = [_row(item, run.id, template_ids) for item in finished if item.series_id in ids]
    columns = max(rows, key=len).keys()  # a fit that failed has fewer
    fields = ([*map(row.get, columns)] for row in rows)
    binary.copy_rows(transaction, "forecasting.fits", columns, fields)
    transaction.run(
        """
        UPDATE forecasting.series s SET reselect = false, fit_id = (
            SELECT id FROM forecasting.fits WHERE series_id = s.id AND run_id = :run
        )
        WHERE s.id = ANY(:ids)
        """,
        run=run.id,
        ids=list(ids),
    )


def _template_ids(transaction: Transaction, run: Run, templates: set[str]) -> dict[str, int]:
    """Stores those that the dataset does not have yet."""
    stored_as = {_as_stored(template): template for template in sorted(templates)}
    rows = transaction.run(
        """
        WITH wanted AS MATERIALIZED (
            SELECT template, (
                SELECT id FROM forecasting.fit_templates t
                WHERE t.template = wanted.template AND dataset_id = :dataset LIMIT 1
            )
            FROM json_array_elements_text(:templates) AS wanted (template)
        ), added AS (
            INSERT INTO forecasting.fit_templates (dataset_id, template)
            SELECT :dataset, template FROM wanted WHERE id IS NULL RETURNING template, id
        )
        SELECT * FROM wanted WHERE id IS NOT NULL UNION ALL SELECT * FROM added
        """,
        dataset=run.dataset_id,
        templates=orjson.dumps(list(stored_as)).decode(),
    )
    return {stored_as[template]: template_id for template, template_id in rows}


@lru_cache(maxsize=16384)
def _as_stored(template: str) -> str:
    return template.translate(_PLACEHOLDERS)


def _row(item: FinishedFit, run_id: int, template_ids: dict[str, int]) -> dict[str, binary.Field]:
    fit, series = item.fit, item.task.series
    return {
        "series_id": binary.bigint(item.series_id),
        "run_id": binary.bigint(run_id),
        "fingerprint": item.fingerprint.encode(),
        "engine_version": binary.integer(ENGINE_VERSION),
        "reselect": binary.boolean(item.task.reselect),
        "origin": binary.day(series.frequency.first_day(series.end)),
        "status": fit.status.encode(),
        "reason": None if fit.reason is None else fit.reason.encode(),
        "state": _ZSTD.compress(fit.state, asbytes=True),
        "state_size": binary.integer(len(fit.state)),
        "anomalies": fit.tables.anomalies,
        **_table_fields(fit.tables, template_ids),
    }


def _table_fields(tables: PackedTables, template_ids: dict[str, int]) -> dict[str, binary.Field]:
    if not (periods := tables.periods):
        return {}
    by_period = {
        name: binary.doubles.of_bytes(raw) if (raw := getattr(periods, name)) else None
        for name in ("actuals", "errors", "trends", "seasons", "without_calendar")
    }
    return {
        "templates": binary.integers([*map(template_ids.__getitem__, tables.templates)]),
        "singles": binary.reals.of_bytes(tables.singles),
        "doubles": binary.doubles.of_bytes(tables.doubles),
        "words": tables.words.encode(),
        "bounds": binary.smallints(tables.bounds),
        "model": periods.model.encode(),
        "first_period": binary.day(periods.frequency.first_day(periods.start)),
        "months": binary.smallint(periods.frequency.months),
        "is_multiplicative": binary.boolean(periods.is_multiplicative),
        "gaps": binary.smallints(periods.gaps) if periods.gaps else None,
        "spread": binary.double(periods.spread),
        "standardised": binary.reals.of_bytes(z) if (z := periods.standardised) else None,
        **by_period,
    }
