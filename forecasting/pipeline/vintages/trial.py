"""The published fits, pooled again, so that other overrides and scenarios can be tried on them."""

from collections.abc import Iterable, Sequence
from typing import Any

from forecasting.engine.assemble import Assembly
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import PlannerInputs
from forecasting.pipeline.service import Dataset
from forecasting.pipeline.vintages.planner_inputs import to_inputs
from forecasting.pipeline.vintages.snapshot import load_snapshot
from forecasting.store import datasets
from forecasting.store.database import Transaction
from forecasting.store.forecasts import fits, runs, vintages


class Trial:
    """It stores nothing. `ids` are those of `dataset.series`."""

    def __init__(self, transaction: Transaction, dataset: Dataset, run_id: int) -> None:
        run = runs.get_run(transaction, run_id)
        self.frequency = datasets.frequency_of(transaction, dataset.name)
        # The fits need the run's settings. Totals and limits are those of the next run.
        present = {
            key: getattr(dataset.config, key) for key in ("hierarchy", "derived", "variables")
        }
        self.settings = Settings.model_validate(run.settings).model_copy(update=present)
        self.ids, self.dataset = load_snapshot(transaction, run, self.frequency, self.settings)
        fit_ids = vintages.fits_of(transaction, run_id)
        states = fits.states_in_order(transaction, [fit_ids.get(one, 0) for one in self.ids])
        self.assembly = Assembly(states, self.settings, self.dataset, True)
        self._assumptions = runs.load_inputs(transaction, run_id).get("assumptions", [])

    def inputs(self, overrides: Iterable[Sequence[Any]]) -> PlannerInputs:
        """Each is an area, a variable, a period in ISO form, and a value. A later None clears."""
        values = {tuple(cell): value for *cell, value in overrides}
        rows = [[*cell, value] for cell, value in values.items() if value is not None]
        return to_inputs({"overrides": rows, "assumptions": self._assumptions}, self.frequency)
