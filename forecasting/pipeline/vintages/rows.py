"""Turns fits into the rows of a vintage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import orjson
import pandas as pd

from forecasting.engine.answers.gather import Answers
from forecasting.engine.answers.vintage import ScenarioRows
from forecasting.engine.assemble import assemble
from forecasting.engine.pooling.states import Fetch
from forecasting.engine.relations.observed import Observed
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import PlannerInputs
from forecasting.periods.columns import to_ordinals
from forecasting.pipeline.vintages.baselines import baselines


@dataclass(frozen=True)
class VintageRows:
    members: pd.DataFrame
    forecasts: pd.DataFrame
    further: dict[str, pd.DataFrame]  # by table: those of scenarios and drivers
    faulty_scenarios: dict[str, str]
    advice: str | None
    answers: Answers


def build_vintage(
    members: pd.DataFrame,
    dataset: Connected,
    states: Sequence[bytes] | Fetch,
    settings: Settings,
    inputs: PlannerInputs,
) -> VintageRows:
    """The series and `states` are in the order of `members`, whose `series_id` labels the rows."""
    vintage = assemble(states, settings, dataset, inputs)
    series = dataset.series
    ids, forecasts = members["series_id"].to_numpy(), vintage.forecasts
    scale = np.empty(0)
    if series:
        observed, frequency = Observed(series), series[0].frequency
        at = forecasts["series"].to_numpy()
        # A stale fit's first forecasts are of periods that have been observed since.
        ahead = np.maximum(to_ordinals(forecasts["period"], frequency) - observed.end[at], 1)
        naive, growth, scale = baselines(observed, frequency.season, at, ahead)
        forecasts = forecasts.assign(naive=naive, growth=growth)

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(series_id=ids[frame["series"].to_numpy()]).drop(columns="series")

    further = {} if vintage.contributions is None else {"contributions": vintage.contributions}
    for part in ScenarioRows._fields if vintage.scenarios else ():
        frames = (getattr(own, part).assign(scenario=n) for n, own in vintage.scenarios.items())
        further[f"scenario_{part}"] = pd.concat(frames)
    return VintageRows(
        members.assign(
            weights=[orjson.dumps(own).decode() for own in vintage.weights],
            progression=[
                orjson.dumps(rows).decode() if (rows := vintage.progression.get(at)) else None
                for at in range(len(series))
            ],
            description=[vintage.descriptions.get(at) for at in range(len(series))],
            scale=scale,
            kind=[dataset.relations.kinds[one.variable] for one in series],
            steps_left_out=[vintage.steps_left_out.get(at, 0) for at in range(len(series))],
        ),
        labelled(forecasts),
        {table: labelled(frame) for table, frame in further.items()},
        vintage.faulty_scenarios,
        vintage.advice,
        Answers(dataset, vintage, settings, inputs.assumptions),
    )
