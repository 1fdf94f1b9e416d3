"""When each dataset's refresh, and the backup, last succeeded. The backup's dataset is None."""

import json
from datetime import datetime
from typing import Any

from forecasting.store.database import Transaction

_KEPT = 20
_OF_JOB = "FROM forecasting.successes WHERE dataset_id IS NOT DISTINCT FROM :id"


def note_success(
    transaction: Transaction,
    dataset_id: int | None,
    ended_at: datetime,
    backup: dict[str, Any] | None = None,
) -> None:
    transaction.run(
        f"""
        INSERT INTO forecasting.successes (dataset_id, ended_at, backup) VALUES (:id, :at, :backup);
        DELETE {_OF_JOB} AND id NOT IN (SELECT id {_OF_JOB} ORDER BY id DESC LIMIT {_KEPT})
        """,
        id=dataset_id,
        at=ended_at,
        backup=backup and json.dumps(backup),
    )


def successes(transaction: Transaction, dataset_id: int | None) -> list[Any]:
    """Each with `ended_at` and `backup`, the latest last."""
    sql = f"SELECT ended_at, backup {_OF_JOB} ORDER BY ended_at"
    return list(transaction.run(sql, id=dataset_id))


def forget_after(transaction: Transaction, moment: datetime) -> None:
    """Or a success under a wrong clock would count once its time came."""
    transaction.run(
        """
        UPDATE forecasting.successes SET ended_at = '1970-01-01Z'
        WHERE ended_at > :at AND dataset_id IS NULL;  -- which still says that backups are made
        DELETE FROM forecasting.successes WHERE ended_at > :at
        """,
        at=moment,
    )
