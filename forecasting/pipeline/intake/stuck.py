"""Files that cannot be taken or put away. Each has an alert, which is also the record of it."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from forecasting.alerts.messages import make_alert
from forecasting.errors import ForecastingError, explain
from forecasting.pipeline.intake.inbox import StuckError
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.places.folder import Entry
from forecasting.store.watching import alerts

_KIND = "stuck"
_ADVICE = {
    "ingest": "It has not been read. Each refresh tries again, until it is mended or removed.",
    "archive": "It has been read, and is not read again. Each refresh tries again to put it away.",
}


class StuckFiles:
    """For one step's pass over the inbox."""

    def __init__(self, service: Service, dataset: Dataset, step: Literal["ingest", "archive"]):
        self._database, self._dataset_id, self._step = service.database, dataset.id, step
        with self._database.transaction() as transaction:
            standing = alerts.standing_keys(transaction, dataset.id, _KIND)
        self._kept = {key for key in standing if not key.startswith(step)}

    def is_the_other_step_s(self, entry: Entry) -> bool:
        """A file read twice could undo a later one, and one put away unread would be lost."""
        return any(_key(step, entry) in self._kept for step in _ADVICE if step != self._step)

    @contextmanager
    def passing_over(self, entry: Entry) -> Iterator[None]:
        try:
            yield
        except StuckError as error:
            self._kept.add(key := _key(self._step, entry))
            alert = make_alert(_KIND, key, "error", explain(error), _ADVICE[self._step])
            with self._database.transaction() as transaction:
                alerts.raise_alert(transaction, self._dataset_id, alert)

    def clear_the_rest(self) -> None:
        with self._database.transaction() as transaction:
            alerts.clear_alerts(transaction, self._dataset_id, _KIND, but=self._kept)


def stuck_errors(service: Service, dataset: Dataset) -> list[ForecastingError]:
    with service.database.transaction() as transaction:
        standing = alerts.standing_alerts(transaction)
    own = (one for one in standing if (one["dataset"], one["kind"]) == (dataset.name, _KIND))
    return [ForecastingError(alert["summary"]) for alert in own]


def _key(step: str, entry: Entry) -> str:
    return f"{step} {hashlib.sha256(os.fsencode(entry.name)).hexdigest()}"
