"""Reads deliveries and stages them in the database, where they wait for validation.

A batch is one Parquet value, since validation runs on pandas, where Great Expectations is quicker
and lists every failing row. Any worker can take it.
"""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forecasting.errors import UnreadableError
from forecasting.pipeline.intake.layouts import Layouts, Review
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.reading import Reading, overlay
from forecasting.store import datasets
from forecasting.store.data import batches, series_keys
from forecasting.store.decisions import Decision
from forecasting.system.heap import hand_back
from forecasting.version import __version__

if TYPE_CHECKING:
    from forecasting.sources.delivery import Delivery

_LINES_AT_ONCE = 100_000


class Stager:
    """For the deliveries of one kind: file, url or query."""

    def __init__(
        self,
        service: Service,
        dataset: Dataset,
        kind: str,
        options: Reading | None,
        replacing: Decision | None = None,
        review: Review | None = None,
    ) -> None:
        self.service, self.dataset, self._typed = service, dataset, options or Reading()
        self.options = overlay(dataset.config.reading, self._typed)
        self._kind, self._replacing, self._review = kind, replacing, review

    @cached_property
    def layouts(self) -> Layouts:
        with self.service.database.transaction() as transaction:
            return Layouts(transaction, self.dataset.name, self._kind)

    def read_file(self, path: Path, name: str) -> "Delivery":
        def read(answers: Reading) -> "Delivery":
            options, typed = (overlay(own, answers) for own in (self.options, self._typed))
            return self.layouts.read(path, name, options, typed)

        return self._review(read) if self._review else read(Reading())

    def repeat_of(self, content_hash: str, following: Sequence[str]) -> int | None:
        """The same content again changes nothing, unless it now takes back a later delivery."""
        with self.service.database.transaction() as transaction:
            earlier = batches.latest_with_hash(transaction, self.dataset.id, content_hash)
            if (
                earlier is None
                or earlier.status not in ("staged", "accepted", "partial")
                or (self._replacing and not earlier.replaces)
                or earlier.settings_hash != self._settings_hash()
                or batches.held_rows_now_due(transaction, earlier.id)
                or batches.overtaken(transaction, earlier, following)
            ):
                return None
        return earlier.id

    def stage(self, name: str, content_hash: str, read: Callable[[], "Delivery"]) -> int:
        from forecasting.sources.summary import summary

        self.service.reporter.say(f"{self.dataset.name}: reading {name}")
        started = time.perf_counter()
        details: dict[str, Any] = {}
        if self._replacing:
            details = {"decided_by": self._replacing.by, "reason": self._replacing.reason}
        frames, private = {}, tuple[str, ...]()
        try:
            delivery = read()
        except UnreadableError as error:
            # Staged all the same: validation rejects it, as it would any other bad batch.
            details["reason"] = str(error)
        else:
            # A column may be ignored because it is private, and then the line is not kept.
            private = (*delivery.reading.ignore_columns, *self.options.ignore_columns)
            frames = _frames(delivery, keep_lines=not private)
            details |= {
                "frequency": delivery.frequency,
                "reading": delivery.reading.model_dump(mode="json", exclude_defaults=True),
                "notes": "\n".join(delivery.notes) or None,
            }
            if self.layouts.is_new(delivery.reading):
                details["first_reading"] = "\n".join(summary(delivery)) or None
            del delivery
            hand_back()
        with self.service.database.transaction() as transaction:
            if private:
                datasets.hide_lines(transaction, self.dataset.id)
                series_keys.forget_keys(transaction, self.dataset.id, private)
            batch_id = batches.create_batch(
                transaction,
                self.dataset.id,
                self._kind,
                name,
                content_hash=content_hash,
                settings_hash=self._settings_hash(),
                read_seconds=time.perf_counter() - started,
                replaces=bool(self._replacing),
                **details,
            )
            for part, parquet in frames.items():
                batches.save_frame(transaction, batch_id, part, parquet)
        return batch_id

    def _settings_hash(self) -> str:
        """Under other settings, or another release, the same content may give other rows."""
        keys = {"quality", "variables", "hierarchy"}
        # What follows from keys changes with the series, and so with this very delivery.
        written = self.dataset.written
        settings = (
            written if written.hierarchy.by or written.selects_by_key else self.dataset.config
        )
        checks = settings.model_dump(mode="json", include=keys)
        judged_by = [self.options.model_dump(mode="json"), checks, __version__]
        return hashlib.sha256(json.dumps(judged_by, sort_keys=True).encode()).hexdigest()


def _frames(delivery: "Delivery", keep_lines: bool) -> dict[str, bytes]:
    import pandas as pd

    from forecasting.store.bulk import pack, pack_blocks

    hand_back()
    lines = delivery.rows["line"].unique()
    blocks = (lines[at : at + _LINES_AT_ONCE] for at in range(0, len(lines) or 1, _LINES_AT_ONCE))
    raw = (
        pd.DataFrame(
            {"line": own, "raw_text": delivery.raw_text(own.tolist()) if keep_lines else ""}
        ).astype({"raw_text": "str"})
        for own in blocks
    )
    keys = {"keys": series_keys.encoded(delivery.keys)} if delivery.keys else {}
    return {"rows": pack(delivery.rows), "lines": pack_blocks(raw), **keys}
