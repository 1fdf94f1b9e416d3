"""The web app's sessions and tokens. Only a hash of each secret is kept."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from forecasting.store.database import Transaction


def create(
    transaction: Transaction,
    issuer: str,
    person: str,
    groups: Sequence[str],
    label: str | None,
    lasts: timedelta,
) -> str:
    secret = secrets.token_urlsafe(32)
    transaction.run(
        """
        DELETE FROM forecasting.sign_ins WHERE expires_at < now();
        INSERT INTO forecasting.sign_ins (secret_hash, issuer, person, groups, label, expires_at)
        VALUES (:hash, :issuer, :person, :groups, :label, now() + :lasts);
        -- A token keeps no group that its owner is seen to have left.
        UPDATE forecasting.sign_ins SET groups = :groups WHERE (issuer, person) = (:issuer, :person)
        """,
        hash=_hash(secret),
        issuer=issuer,
        person=person,
        groups=list(groups),
        label=label,
        lasts=lasts,
    )
    return secret


def find(transaction: Transaction, issuer: str, secret: str) -> Any:
    sql = """
        SELECT id, person, groups, label FROM forecasting.sign_ins
        WHERE secret_hash = :hash AND issuer = :issuer AND expires_at > now()
    """
    return transaction.run(sql, hash=_hash(secret), issuer=issuer).first()


def tokens(transaction: Transaction, issuer: str, person: str) -> list[dict[str, Any]]:
    sql = """
        SELECT id, label, expires_at FROM forecasting.sign_ins
        WHERE (issuer, person) = (:issuer, :person) AND label IS NOT NULL AND expires_at > now()
        ORDER BY id
    """
    return [dict(row) for row in transaction.run(sql, issuer=issuer, person=person).mappings()]


def end(transaction: Transaction, person: str, sign_in_id: int) -> bool:
    sql = "DELETE FROM forecasting.sign_ins WHERE id = :id AND person = :person"
    return bool(transaction.run(sql, id=sign_in_id, person=person).rowcount)


def end_all(transaction: Transaction, person: str) -> int:
    sql = "DELETE FROM forecasting.sign_ins WHERE lower(person) = lower(:person)"
    return transaction.run(sql, person=person).rowcount


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
