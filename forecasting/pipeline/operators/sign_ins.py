"""Signs people in and out of the web app, and keeps their scripts' tokens."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from forecasting.pipeline.service import Service
from forecasting.store.access import sign_ins


class SignIns:
    """Those that came by way of another issuer count for nothing."""

    def __init__(self, service: Service, issuer: str) -> None:
        self._database, self._issuer = service.database, issuer

    def begin(
        self, person: str, groups: Sequence[str], lasts: timedelta, label: str | None = None
    ) -> str:
        """Returns the secret, which cannot be looked up afterwards."""
        with self._database.transaction() as transaction:
            return sign_ins.create(transaction, self._issuer, person, groups, label, lasts)

    def find(self, secret: str) -> Any:
        with self._database.transaction() as transaction:
            return sign_ins.find(transaction, self._issuer, secret)

    def tokens(self, person: str) -> list[dict[str, Any]]:
        with self._database.transaction() as transaction:
            return sign_ins.tokens(transaction, self._issuer, person)

    def end(self, person: str, sign_in_id: int) -> bool:
        with self._database.transaction() as transaction:
            return sign_ins.end(transaction, person, sign_in_id)


def sign_out_everywhere(service: Service, person: str) -> int:
    with service.database.transaction() as transaction:
        return sign_ins.end_all(transaction, person)
