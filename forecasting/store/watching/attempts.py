"""Refreshes that have begun and not ended. One whose lock is free has died."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from forecasting.errors import DatabaseUnreachableError
from forecasting.store.database import Database, Lock, Transaction

_DEAD = f"""
    FROM forecasting.attempts WHERE dataset_id = :id AND id NOT IN (
        SELECT objid::bigint FROM pg_locks
        WHERE locktype = 'advisory' AND classid = {Lock.ATTEMPT.value}
    )
"""


@contextmanager
def attempt(database: Database, dataset_id: int) -> Iterator[None]:
    """An error ends it too, since errors raise their own alerts. An interruption does not."""
    key = secrets.randbelow(2**31)

    def end() -> None:
        with database.transaction() as transaction:
            transaction.run("DELETE FROM forecasting.attempts WHERE id = :key", key=key)

    with database.lock(Lock.ATTEMPT, key):
        with database.transaction() as transaction:
            sql = "INSERT INTO forecasting.attempts VALUES (:key, :id, :now)"
            transaction.run(sql, key=key, id=dataset_id, now=datetime.now(UTC))
        try:
            yield
        except DatabaseUnreachableError:
            raise
        except Exception:
            end()
            raise
        end()


def deaths(transaction: Transaction, dataset_id: int) -> list[datetime]:
    """When each began that has died since the last success."""
    return list(transaction.run(f"SELECT began_at {_DEAD} ORDER BY 1", id=dataset_id).scalars())


def forget_deaths(transaction: Transaction, dataset_id: int) -> None:
    transaction.run(f"DELETE {_DEAD}", id=dataset_id)
