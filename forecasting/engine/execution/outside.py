"""Runs the members that take many series at once, here, so that no worker need load them.

They read the values as delivered. On the settled history their errors are more like ours, and the
mix gains less.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from forecasting.engine.selection.batches import LEAST_VALUES
from forecasting.engine.selection.member import JUDGED
from forecasting.engine.selection.origins import SPACING
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Batch, Outside, Task
from forecasting.models import registry
from forecasting.models.sample import Sample

_Answers = dict[tuple[str, str], Outside]  # by area and variable


def with_outside_forecasts(tasks: Iterable[Task], settings: Settings) -> Iterator[Task]:
    """Raises `ForecastingError` if a member cannot be loaded or fails."""
    waiting: dict[str, _Answers] = {}
    for task in tasks:
        if batch := task.series.batch:
            if batch.digest not in waiting:
                waiting[batch.digest] = _forecast(batch, settings)
            outside = waiting[batch.digest].pop(task.series.name)
            task = replace(task, series=replace(task.series, batch=None, outside=outside))
        yield task


def _forecast(batch: Batch, settings: Settings) -> _Answers:
    """From each series' end, and from one origin of the backtests, since each costs as much."""
    frequency = batch.series[0].frequency
    season, spacing = frequency.season, SPACING[frequency.season]
    horizon = settings.horizon_for(frequency) + max(one.extra_steps for one in batch.series)
    horizon = max(horizon, JUDGED[season], spacing.steps)
    ends = sorted(one.end for one in batch.series)
    origin = ends[len(ends) // 2] - max(spacing.nearest, season // 2)
    origin -= origin % spacing.every
    answers: _Answers = {one.name: {} for one in batch.series}
    for until in (ends[-1], origin):
        pasts = [(one, one.values[: max(until + 1 - one.start, 0)]) for one in batch.series]
        pasts = [(one, past) for one, past in pasts if np.isfinite(past).sum() >= LEAST_VALUES]
        for name in settings.batch_members if pasts else ():
            found = registry.forecast_many(name, [Sample(p, season) for _, p in pasts], horizon)
            for (one, past), quantiles in zip(pasts, found, strict=True):
                answers[one.name].setdefault((name, one.start + len(past) - 1), quantiles)
    return answers
