"""Empties the outbox."""

import time
from collections.abc import Sequence
from itertools import groupby

from forecasting.alerts.channels import room_for_body, send
from forecasting.alerts.messages import Notice, compose, pack
from forecasting.alerts.routes import Route
from forecasting.pipeline.service import Service
from forecasting.pipeline.watching.outage import announce_recovery
from forecasting.store.database import Lock
from forecasting.store.watching import outbox
from forecasting.system.dry_run import is_dry_run
from forecasting.system.time_limits import time_limit

# For a service that takes less than Apprise knows, such as a chat behind a webhook.
_SHORTER = (1800, 300)
_SECONDS_TO_RETRY = 30  # per route: one that is down must not hold up the others
_SECONDS_TO_WAIT = 600


def deliver_alerts(service: Service, finished: str | None = None) -> int:
    """One message per route and dataset, where it fits. Returns how many notices did not go."""
    if is_dry_run():
        return 0
    failed = 0
    with time_limit(_SECONDS_TO_WAIT), service.database.lock(Lock.ALERTS):
        for route in service.config.routes:
            with service.database.transaction() as transaction:
                outbox.address_news(transaction, route, finished)
                notices = outbox.pending_notices(transaction, route.name)
            if notices:
                failed += _Courier(service, route).deliver(notices)
    announce_recovery(service.config)
    return failed


class _Courier:
    def __init__(self, service: Service, route: Route) -> None:
        self._service, self._route, self._room = service, route, room_for_body(route)
        self._retry_until = time.monotonic() + _SECONDS_TO_RETRY
        self._errors: list[str] = []
        self._stuck: set[int] = set()  # alerts whose end must not be told before their start

    def deliver(self, notices: Sequence[Notice]) -> int:
        for _, of_dataset in groupby(notices, key=lambda notice: notice.dataset):
            for group in pack(list(of_dataset), self._room):
                if group := [notice for notice in group if notice.alert_id not in self._stuck]:
                    self._deliver_group(group)
        if self._errors:
            self._service.reporter.say(
                f"An alert to {self._route.name} did not go, and will be retried: {self._errors[0]}"
            )
        return len(self._errors)

    def _deliver_group(self, group: list[Notice]) -> None:
        """If it fails, each notice goes alone and then shorter, so that none blocks another."""
        whole = compose(group, self._room)
        error = send(self._route, whole)
        if error is None:
            self._record(group, None)
            return
        rooms = [self._room, *(room for room in _SHORTER if room < self._room)]
        for notice in group:
            last: str | None = error
            for message in dict.fromkeys(compose([notice], room) for room in rooms):
                may_try = (
                    notice.alert_id not in self._stuck and time.monotonic() < self._retry_until
                )
                if last and may_try and message != whole:
                    last = send(self._route, message)
            self._record([notice], last)

    def _record(self, notices: list[Notice], error: str | None) -> None:
        with self._service.database.transaction() as transaction:
            outbox.record_attempt(transaction, [notice.id for notice in notices], error)
        if error:
            self._errors += [error] * len(notices)
            self._stuck |= {notice.alert_id for notice in notices}
