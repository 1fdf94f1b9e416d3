"""Finds, for each row of a sheet, the row of the run that it was exported from."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from typing import Any

from forecasting.errors import UsageError
from forecasting.pipeline.operators.finding import find_period
from forecasting.pipeline.operators.override_import.remarks import Place, Remarks
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.context import listed, quoted
from forecasting.sources.returned.cells import period_text, readings, unguarded
from forecasting.sources.returned.sheets import Cell, Row, Sheet
from forecasting.store import datasets
from forecasting.store.data import series
from forecasting.store.database import Transaction
from forecasting.store.forecasts import overrides, vintages
from forecasting.text.names import name_key

_NEEDED = ("area", "variable", "period", "run_id")
FIXED_NUMBERS = (
    "step", "lower_80", "upper_80", "lower_95", "upper_95", "unreconciled", "statistical", "mean",
)  # fmt: skip
FIXED_TEXTS = ("model", "interval_method")
COLUMNS = {"dataset", *_NEEDED, "forecast", "override", "reason", *FIXED_NUMBERS, *FIXED_TEXTS}
COLUMNS |= {"series_id", "is_total"}  # a series is found by its name


class Stored:
    """A dataset as the import finds it."""

    def __init__(self, transaction: Transaction, dataset: Dataset) -> None:
        self.dataset = dataset
        self.state = datasets.ensure_dataset(transaction, dataset.name)
        self.frequency = datasets.frequency_of(transaction, dataset.name)
        self.overrides = overrides.in_force(transaction, dataset.id)
        self.rows_of = cache(partial(vintages.published_rows, transaction, dataset.id))
        self.open_periods = cache(partial(overrides.forecast_periods, transaction))
        self.period = cache(self._period)
        self.find = cache(self._find)
        named = {
            _key(one.area, one.variable): one for one in series.all_series(transaction, dataset.id)
        }
        self._series = {
            _key(old.area, old.variable): named[_key(old.to_area, old.to_variable)]
            for old in series.former_names(transaction, dataset.id)
        } | named

    def _period(self, cell: Cell) -> date:
        return find_period(period_text(cell), self.dataset.name, self.frequency)

    def _find(self, area: str, variable: str) -> Any:
        for name in ((area, variable), (unguarded(area), unguarded(variable))):
            if found := self._series.get(_key(*name)):
                return found
        raise UsageError(
            f"{self.dataset.name} has no {quoted(variable)} for the area {quoted(area)}."
        )


@dataclass(frozen=True)
class Match:
    place: Place
    cells: dict[str, Cell]
    stored: Stored
    series: Any
    exported: Any  # the run's row


class Matcher:
    def __init__(
        self,
        service: Service,
        transaction: Transaction,
        only: str | None,
        faults: Remarks,
        notes: Remarks,
    ) -> None:
        self._service, self._only, self._faults, self._notes = service, only, faults, notes
        self._names = service.dataset_names()
        self._existing = cache(service.existing)
        self._stored = cache(
            lambda name: Stored(transaction, service.dataset_in(transaction, name))
        )

    def match(self, sheet: Sheet) -> Iterator[Match]:
        if not self._is_usable(sheet):
            return
        for row in sheet.rows():
            place = Place(sheet.name, row.number)
            with self._faults.catching(place):
                if found := self._match(place, row):
                    yield found

    def _is_usable(self, sheet: Sheet) -> bool:
        if sheet.head is None:
            name = quoted(sheet.name or "")
            self._notes.add(None, f"The sheet {name} is no table of forecasts, and was not read.")
            return False
        place, headings = Place(sheet.name, int(sheet.grid.lines[sheet.head])), sheet.headings
        absent = [name for name in _NEEDED if name not in headings]
        absent += [] if {"forecast", "override"} & set(headings) else ["forecast"]
        twice = sorted(name for name in COLUMNS if headings.count(name) > 1)
        if absent:
            self._faults.add(
                place,
                f"There is no column {listed(absent)}. Keep the columns that "
                "`forecasting export forecasts` writes, or delete the sheet.",
            )
        if twice:
            self._faults.add(place, f"The column {listed(twice)} is there twice. Rename one.")
        if others := [name for name in headings if name and name not in COLUMNS]:
            self._notes.add(place, f"These columns were not read: {listed(others)}.")
        return not (absent or twice)

    def _match(self, place: Place, row: Row) -> Match | None:
        cells = row.cells
        if row.is_ragged:
            raise UsageError("It has more cells than headings. Put quotes around a cell's comma.")
        if not any(cells[name].text for name in ("variable", "period", "run_id")):
            self._notes.add(place, "It names no forecast, and was not read.")
            return None
        if row.has_strays:
            self._notes.add(place, "A cell under no heading was not read.")
        name = cells["dataset"].text if "dataset" in cells else ""
        if self._only and name != self._only and name in self._names:
            self._notes.add(None, f"The rows of {name} were not read, because of --dataset.")
            return None
        stored = self._stored(self._only or self._existing(name or None))
        found = stored.find(cells["area"].text, cells["variable"].text)
        period, run_id = stored.period(cells["period"]), _run_id(cells["run_id"])
        if not (rows := stored.rows_of(run_id)):
            raise UsageError(
                f"{stored.dataset.name} has no forecasts of run {run_id} to compare with. If the "
                "run has been pruned, export again and repeat the edits."
            )
        if (found.id, period) not in rows:
            raise UsageError(
                f"Run {run_id} holds no forecast of this series for "
                f"{stored.frequency.label(period)}. Delete the row, or export again."
            )
        return Match(place, cells, stored, found, rows[found.id, period])


def _key(area: str, variable: str) -> tuple[str, str]:
    return name_key(area), name_key(variable)


@cache
def _run_id(cell: Cell) -> int:
    for number in readings(cell).values():
        if 0 < number < 2**63 and number == int(number):
            return int(number)
    raise UsageError("Its run_id names no run. Only rows of the export can be edited.")
