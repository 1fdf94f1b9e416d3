"""The layouts that a dataset remembers, one or more for each supplier, and reading by them."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from forecasting.errors import UnreadableError
from forecasting.pipeline.service import Service
from forecasting.sources.reading import Reading
from forecasting.store import datasets
from forecasting.store.data import batches
from forecasting.store.database import Transaction

if TYPE_CHECKING:
    from forecasting.sources.delivery import Delivery

# Given a way to read a file with further options, it returns the reading that is to be loaded.
Review = Callable[[Callable[[Reading], "Delivery"]], "Delivery"]
# Readings that agree in these are of one layout, and the later one replaces the earlier.
_TOLD_BY = ("layout", "period_columns", "area_columns", "variable_columns", "cells")
_MOST_TRIED = 8


class Layouts:
    """Of a dataset's deliveries of one kind, as they stand when this is made."""

    def __init__(self, transaction: Transaction, dataset: str, kind: str) -> None:
        state = datasets.find_dataset(transaction, dataset)
        saved = batches.remembered_readings(transaction, state.id, kind, _TOLD_BY) if state else []
        # Aliases and the frequency are the whole dataset's.
        common = {"aliases": saved[0].reading.get("aliases", {})} if saved else {}
        common |= {"frequency": state.frequency} if state and state.frequency else {}
        self._saved = [(row.name, Reading.model_validate(row.reading | common)) for row in saved]
        self._seen = {_layout(reading) for _, reading in self._saved}

    @property
    def latest(self) -> Reading | None:
        return self._saved[0][1] if self._saved else None

    def read(self, path: Path, name: str, options: Reading, typed: Reading) -> "Delivery":
        """By the first layout that fits. Those of files with such a name come first."""
        from forecasting.sources.files import read_file

        ranked = sorted(self._saved, key=lambda saved: _supplier(saved[0]) != _supplier(name))
        by_layout = {_layout(reading): reading for _, reading in reversed(ranked)}
        memories = [by_layout[key] for key in dict.fromkeys(_layout(own) for _, own in ranked)]
        errors = []
        for remembered in memories[: 1 if options.afresh else _MOST_TRIED] or (None,):
            try:
                return read_file(path, options, remembered, typed.model_dump(exclude_defaults=True))
            except UnreadableError as error:
                errors.append(error)
                if not error.is_misfit:
                    raise
        raise errors[0]

    def is_new(self, reading: Reading) -> bool:
        """True once for each layout."""
        is_new = _layout(reading) not in self._seen
        self._seen.add(_layout(reading))
        return is_new


def preview(
    service: Service, dataset: str, path: Path, options: Reading, typed: Reading
) -> "Delivery":
    """The file as `ingest` would read and name it. Nothing is stored."""
    from forecasting.pipeline.intake.identifying import identify

    with service.database.snapshot() as transaction:
        layouts = Layouts(transaction, dataset, "file")
    delivery = layouts.read(path, path.name, options, typed)
    with service.database.snapshot() as transaction:
        if not (state := datasets.find_dataset(transaction, dataset)):
            return delivery
        code = delivery.reading.area_code
        rows, keys = identify(transaction, state.id, delivery.rows, delivery.keys, code)
    return replace(delivery, rows=rows, keys=keys)


def _layout(reading: Reading) -> tuple[object, ...]:
    return tuple(getattr(reading, key) for key in _TOLD_BY)


def _supplier(file_name: str) -> str:
    return re.sub(r"\d+", "", file_name).lower()
