"""One decision about a dataset's series, carried out and recorded in one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from forecasting.errors import UsageError
from forecasting.pipeline.observed.aftermath import follow_change
from forecasting.pipeline.operators.finding import find_series, with_keys
from forecasting.pipeline.service import Service
from forecasting.store import datasets, decisions
from forecasting.store.data import series
from forecasting.store.database import Lock, Transaction
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import runs
from forecasting.text.keys import folded


@dataclass(frozen=True)
class Choice:
    """Every series of these areas, of these variables, with these keys, or all three."""

    areas: Sequence[str] = ()
    variables: Sequence[str] = ()
    keys: Sequence[str] = ()  # each as KEY=VALUE

    def __str__(self) -> str:
        return ", ".join(
            " + ".join(names) for names in (self.areas, self.variables, self.keys) if names
        )


def chosen_ids(transaction: Transaction, name: str, choice: Choice) -> list[int]:
    every = series.all_series(transaction, datasets.ensure_dataset(transaction, name).id)
    for side, wanted in (("area", choice.areas), ("variable", choice.variables)):
        known = {folded(getattr(one, side)) for one in every}
        for unknown in (each for each in wanted if folded(each) not in known):
            raise UsageError(f'{name} has no {side} "{unknown}".')
    areas, variables = set(map(folded, choice.areas)), set(map(folded, choice.variables))
    return [
        one.id
        for one in with_keys(every, name, choice.keys)
        if (folded(one.area) in areas or not areas)
        and (folded(one.variable) in variables or not variables)
    ]


@dataclass(frozen=True)
class Change:
    service: Service
    transaction: Transaction
    dataset: datasets.DatasetState
    decision: Decision
    series: list[Any]

    def find(self, choice: Choice) -> list[Any]:
        if not (choice.areas or choice.variables or choice.keys):
            raise UsageError("Name the series with --area, --variable or both, or with --key.")
        found = (
            one
            for area in [*choice.areas] or [""]
            for variable in [*choice.variables] or [""]
            for one in find_series(
                self.series, self.dataset.name, area or None, variable or None, choice.keys
            )
        )
        return list({one.id: one for one in found}.values())

    def named(self, series_id: int) -> str:
        return next(f"{one.area}, {one.variable}" for one in self.series if one.id == series_id)

    def record(self, action: str, subject: str) -> None:
        decisions.record(self.transaction, self.dataset.id, action, subject, self.decision)


@contextmanager
def changing(service: Service, name: str, decision: Decision) -> Iterator[Change]:
    with service.database.transaction() as transaction:
        dataset_id = datasets.ensure_dataset(transaction, name).id
    with service.lock(Lock.RUN, dataset_id, name), service.database.transaction() as transaction:
        transaction.lock(Lock.FENCE, dataset_id)
        transaction.lock(Lock.OBSERVATIONS, dataset_id)
        state = datasets.ensure_dataset(transaction, name)
        yield Change(
            service, transaction, state, decision, series.all_series(transaction, state.id)
        )
        # A run under way has the old names in its settings, and must not publish.
        runs.supersede_runs(transaction, dataset_id)
        datasets.next_version(transaction, dataset_id)
        follow_change(transaction, service, name, always=True)
