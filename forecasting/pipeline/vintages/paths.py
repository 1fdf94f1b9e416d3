"""Draws the published vintage's paths again from its fits. They are never stored."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pyarrow as pa

from forecasting.engine.answers.gather import MOST_DRAWS, Answers
from forecasting.engine.assemble import Assembly
from forecasting.engine.pooling.distribution import DRAWS
from forecasting.engine.settings import Settings
from forecasting.errors import ForecastingError, UsageError
from forecasting.pipeline.service import Service
from forecasting.pipeline.vintages.planner_inputs import to_inputs
from forecasting.pipeline.vintages.snapshot import load_snapshot
from forecasting.store import datasets
from forecasting.store.forecasts import fits, runs, vintages

_SCHEMA = pa.schema(
    dict.fromkeys(("dataset", "area", "variable"), pa.string())
    | {"period": pa.date32(), "draw": pa.int64(), "value": pa.float64()}
)
_MOST_IN_MEMORY = 1_000_000  # rows, which is also about what a sheet holds


def published_paths(
    service: Service,
    name: str,
    only: Collection[int] | None,
    draws: int | None,
    in_memory: bool,
) -> tuple[pa.Table | pa.RecordBatchReader, int]:
    """The rows and their number. `only` has the ids of the series wanted, if not all are."""
    if (draws := draws or DRAWS) > MOST_DRAWS:
        raise UsageError(f"--draws can be at most {MOST_DRAWS}.")
    with service.database.snapshot() as transaction:
        if not (run_id := datasets.ensure_dataset(transaction, name).published_run_id):
            raise UsageError(f"{name} has no published forecasts. Start `forecasting run`.")
        run, frequency = runs.get_run(transaction, run_id), datasets.frequency_of(transaction, name)
        settings, fit_of = (
            Settings.model_validate(run.settings),
            vintages.fits_of(transaction, run_id),
        )
        ids, dataset = load_snapshot(transaction, run, frequency, settings)

        def fetch(positions: Sequence[int]) -> list[bytes]:
            return fits.states_in_order(transaction, [fit_of.get(ids[at], 0) for at in positions])

        inputs = to_inputs(runs.load_inputs(transaction, run_id), frequency)
        vintage = Assembly(fetch, settings, dataset, bool(inputs.overrides)).vintage(inputs)
        stored = vintages.load_forecasts(transaction, run_id).sort_values(["series_id", "period"])
    forecasts = vintage.forecasts
    if len(stored) != len(forecasts) or not np.allclose(stored["stored"], forecasts["forecast"]):
        raise ForecastingError(
            f"Run {run_id} cannot be drawn again, as it is from another release or its series have "
            f"been renamed. Publish anew with `forecasting run -d {name}`."
        )
    wanted = set(ids if only is None else only)
    chosen = {at for at, one in enumerate(ids) if one in wanted}
    count = int(forecasts["series"].isin(chosen).sum()) * draws
    if in_memory and count > _MOST_IN_MEMORY:
        raise UsageError(
            f"That would be {count:,} rows. Write CSV or Parquet, or ask for fewer with --draws, "
            "--area, --variable or --key."
        )

    def batches() -> Iterator[pa.RecordBatch]:
        for frame in Answers(dataset, vintage, settings, {}).paths(chosen, draws):
            labels = name, *(dataset.series[frame["series"][0]].name if len(frame) else ("", ""))
            columns = [pa.repeat(label, len(frame)) for label in labels]
            columns += [pa.array(frame[column]) for column in ("period", "draw", "value")]
            yield pa.record_batch(columns, _SCHEMA.names).cast(_SCHEMA)

    reader = pa.RecordBatchReader.from_batches(_SCHEMA, batches())
    return reader.read_all() if in_memory else reader, count
