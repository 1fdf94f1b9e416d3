"""Which database this is, and how far it has come."""

from dataclasses import dataclass, replace

from forecasting.store.database import Transaction

_SELECT = "SELECT id::text, last_batch, restored_from FROM forecasting.identity"


@dataclass(frozen=True)
class Identity:
    id: str
    last_batch: int
    restored_from: str | None = None

    def __str__(self) -> str:
        return f"{self.id} {self.last_batch}"


def read_identity(transaction: Transaction) -> Identity | None:
    """None for an empty database, and for one that an earlier release left."""
    if not transaction.run("SELECT to_regclass('forecasting.identity')").scalar():
        return None
    row = transaction.run(_SELECT).first()
    return Identity(*row) if row else None


def advance(transaction: Transaction) -> Identity:
    """Brings `last_batch` up to date. Otherwise it only reads, which a replica allows."""
    newest = transaction.run("SELECT coalesce(max(id), 0) FROM forecasting.batches").scalar_one()
    found = Identity(*transaction.run(_SELECT).one())
    if newest > found.last_batch:
        sql = "UPDATE forecasting.identity SET last_batch = greatest(last_batch, :newest)"
        transaction.run(sql, newest=newest)
    return replace(found, last_batch=max(newest, found.last_batch))


def renew(transaction: Transaction) -> None:
    """A restored database may live beside its original. What ran during the backup did not die."""
    transaction.run(
        """
        UPDATE forecasting.identity
        SET restored_from = id || ' ' || last_batch, id = gen_random_uuid();
        UPDATE forecasting.datasets SET used_inbox = NULL;
        DELETE FROM forecasting.attempts
        """
    )


def has_dataset_made_at(transaction: Transaction, moments: list[str]) -> bool:
    """Backups of earlier releases have no identity, and are known by this."""
    sql = """
        SELECT EXISTS (
            SELECT FROM forecasting.datasets WHERE created_at = ANY(CAST(:at AS timestamptz[]))
        )
    """
    return transaction.run(sql, at=moments).scalar_one()
