"""What would follow from overrides, or from a scenario, before either is stored."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from forecasting.engine.relations.scenarios import Baseline, Scenario
from forecasting.engine.settings.records import PlannerInputs
from forecasting.engine.settings.scenarios import Shift
from forecasting.errors import UsageError
from forecasting.pipeline.operators.overrides import Figure, doubts_about, find_one, resolved
from forecasting.pipeline.plans.keeping import whole_run
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.trial import Trial
from forecasting.store import datasets
from forecasting.store.database import Transaction
from forecasting.store.forecasts import overrides, vintages
from forecasting.text.keys import folded

_FOLLOWERS, _KEPT = 30, 2


class Previews:
    """Pooling the fits takes far longer than solving them, so the latest trials are kept."""

    def __init__(self) -> None:
        self._trials: dict[tuple[Any, ...], Trial] = {}
        self._lock = threading.Lock()

    def prepare(self, service: Service, dataset: Dataset) -> None:
        with self._trying(service, dataset):
            pass

    def of_overrides(
        self, service: Service, dataset: Dataset, series_id: int, figures: Sequence[Figure]
    ) -> dict[str, Any]:
        with self._trying(service, dataset) as (transaction, trial):
            one = find_one(transaction, dataset, series_id)
            values = resolved(transaction, dataset, one, figures)
            active = overrides.active_overrides(transaction, dataset.name)
            edited = [[one.area, one.variable, day.isoformat(), own] for day, own in values.items()]
            before, inputs = trial.inputs(active), trial.inputs(active + edited)
            old, new = map(trial.assembly.points, (before, inputs))
            # A contradiction that is there already must not stop the edit that would mend another.
            for cell in sorted(_unmet(trial, inputs, new) - _unmet(trial, before, old)):
                raise UsageError(
                    f"{cell} could not hold, given the overrides and limits of its parts. "
                    "Make them agree, or leave the total or a part alone."
                )
            doubts = doubts_about(transaction, dataset, one, values)
            return _differences(trial, series_id, old, new) | {"doubts": doubts}

    def of_scenario(
        self, service: Service, dataset: Dataset, series_id: int, shift: Shift
    ) -> dict[str, Any]:
        with self._trying(service, dataset) as (transaction, trial):
            one = find_one(transaction, dataset, series_id)
            before = trial.inputs(overrides.active_overrides(transaction, dataset.name))
            old = trial.assembly.points(before)
            baseline = Baseline(trial.dataset, trial.settings, before, old)
            new = trial.assembly.points(baseline.under(Scenario({one.variable: (shift,)})))
            return _differences(trial, series_id, old, new)

    @contextmanager
    def _trying(self, service: Service, dataset: Dataset) -> Iterator[tuple[Transaction, Trial]]:
        with self._lock, service.database.snapshot() as transaction:
            run = whole_run(transaction, dataset, None)
            version = datasets.ensure_dataset(transaction, dataset.name).version
            # A run that only published other overrides leaves the trial as it was.
            key = (
                version,
                run.snapshot,
                repr(dataset.written),
                vintages.basis_of(transaction, run.id),
            )
            trial = self._trials.pop(key, None) or Trial(transaction, dataset, run.id)
            self._trials = dict([*self._trials.items(), (key, trial)][-_KEPT:])
            yield transaction, trial


def _unmet(trial: Trial, inputs: PlannerInputs, points: pd.DataFrame) -> set[str]:
    """The overrides that the forecasts do not equal."""
    named = {name[:2] for name in inputs.overrides}
    series, found = trial.dataset.series, set()
    places = [at for at, one in enumerate(series) if tuple(map(folded, one.name)) in named]
    for at, day, figure in points[points["series"].isin(places)].itertuples(index=False):
        cell = folded(series[at].area), folded(series[at].variable), trial.frequency.ordinal(day)
        if not np.isclose(wanted := inputs.overrides.get(cell, figure), figure):
            where = f"{', '.join(series[at].name)}, {trial.frequency.label(day)}"
            found.add(f"The override of {wanted:,.12g} for {where}")
    return found


def _differences(
    trial: Trial, series_id: int, old: pd.DataFrame, new: pd.DataFrame
) -> dict[str, Any]:
    """All the series' own periods, and the largest move of each other series."""
    rows = old.rename(columns={"forecast": "old"}).assign(
        new=new["forecast"].to_numpy(), id=np.array(trial.ids)[old["series"]]
    )
    moved = rows[(rows["id"] != series_id) & ~np.isclose(rows["old"], rows["new"])]
    order = np.argsort(-np.abs(moved["new"] - moved["old"]).to_numpy(), kind="stable")
    moved = moved.iloc[order].drop_duplicates("id")

    def listed(frame: pd.DataFrame) -> list[dict[str, Any]]:
        return [
            dict(zip(("area", "variable"), trial.dataset.series[row.series].name, strict=True))
            | {"id": row.id, "period": row.period.date(), "old": row.old, "new": row.new}
            for row in frame.itertuples()
        ]

    own = listed(rows[rows["id"] == series_id])
    return {"own": own, "followers": listed(moved[:_FOLLOWERS]), "moved": len(moved)}
