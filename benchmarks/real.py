"""The default on every real panel, beside the release, Chronos-2 and statsforecast.

python -m benchmarks.real [COLUMN...]   to leave out some of those after the default

It needs the extra `pretrained` and the repository's history. The forecasts of the release and of
statsforecast are cached: the first time, they take about an hour of one core.
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import forecasting
from benchmarks import peer
from benchmarks.measures import print_heading, print_row, score
from benchmarks.panels import DATA, Panel
from benchmarks.real_panels import Task, released, tasks
from forecasting.models.registry import forecast_many
from forecasting.models.sample import Sample

RELEASE, DEFAULT = "Release", "Default"
_PROBABILITIES = np.array([0.5, 0.1, 0.9, 0.025, 0.975])[:, None]
_TOGETHER = 100  # series that Chronos-2 reads at once, as its authors advise
_FEWEST_FOR_CES = 12  # values. On fewer, its search takes seconds for each series
_UPHEAVAL = ("2020", "2021", "2022")  # an origin in any other year is calm
Forecasts = NDArray[np.float64]  # series x the forecast and its bounds x step


def with_chronos(task: Task) -> Forecasts:
    result = forecasting.forecast(task.frame, task.panel.horizon, extra_members=["chronos"])
    return task.arranged(result.forecasts)


def chronos_alone(task: Task) -> Forecasts:
    """Each variable's series together."""
    panel = task.panel
    order = sorted(range(len(panel.histories)), key=lambda at: (panel.names or [])[at][::-1])
    found = np.empty((len(order), panel.horizon, len(_PROBABILITIES)))
    for part in np.array_split(order, -(-len(order) // _TOGETHER)):
        samples = [Sample(panel.histories[at], panel.frequency.season) for at in part]
        found[part] = forecast_many("chronos", samples, panel.horizon)
    return found.transpose(0, 2, 1)


def statsforecast(task: Task) -> Forecasts:
    """The median of its automatic models."""
    models: Sequence[str] = peer.QUICKER if task.panel.frequency.season == 12 else peer.ENSEMBLE
    if max(map(len, task.panel.histories)) < _FEWEST_FOR_CES:
        models = tuple(name for name in models if name != "AutoCES")
    return np.nanmedian(list(peer.forecasts(task.panel, models).values()), axis=0)


OTHERS: dict[str, Callable[[Task], Forecasts]] = {
    RELEASE: released,
    "With Chronos-2": with_chronos,
    "Chronos-2 alone": chronos_alone,
    "statsforecast": statsforecast,
}


def measures(panel: Panel, forecasts: Forecasts) -> dict[str, float]:
    """Nobody is charged for a negative figure where the history has none."""
    floors = [0 if history.min() >= 0 else -np.inf for history in panel.histories]
    forecasts = np.maximum(forecasts, np.array(floors)[:, None, None])
    errors = (panel.futures[:, None] - forecasts) / panel.scales()[:, None, None]
    pinball = np.maximum(_PROBABILITIES * errors, (_PROBABILITIES - 1) * errors).mean()
    scores = score(panel, forecasts)
    return {"mase": scores.mase, "pinball": pinball, "cover": scores.cover_95}


def flags(task: Task, forecasts: Forecasts, attention: pd.DataFrame) -> pd.DataFrame:
    panel, listed = task.panel, set(zip(attention["area"], attention["variable"], strict=True))
    errors = np.abs(forecasts[:, 0] - panel.futures).mean(axis=1) / panel.scales()
    is_flagged = [name in listed for name in panel.names or ()]
    return pd.DataFrame({"error": errors, "is_flagged": is_flagged})


def print_accuracy(rows: pd.DataFrame) -> None:
    """Each cell is MASE / pinball loss / the percent that the 95% band covers."""
    names = [name for name in (RELEASE, DEFAULT, *list(OTHERS)[1:]) if name in set(rows["by"])]
    logs = rows.assign(mase=np.log(rows["mase"]), pinball=np.log(rows["pinball"]))
    table = logs.groupby(["title", "by"], sort=False).mean().unstack(sort=False)
    print_heading("Panel", *names)

    def cells(row: pd.Series) -> list[str]:
        mase, pinball = np.exp(row["mase"]), np.exp(row["pinball"])
        return [f"{mase[n]:.3f} / {pinball[n]:.3f} / {row['cover'][n]:.0f}" for n in names]

    for title, row in table.iterrows():
        print_row(title, *cells(row))
    for measure in ("mase", "pinball"):
        table[measure] = table[measure].sub(table[measure][RELEASE], axis=0)
    print_row("All, over the release", *cells(table.mean()))
    worst = table.max()
    worst["cover"] = table["cover"].min().to_numpy()
    print_row("The worst panel", *cells(worst))


def main() -> None:
    rows, calm = [], []
    for task in tasks():
        result = forecasting.forecast(task.frame, task.panel.horizon)
        found = {DEFAULT: task.arranged(result.forecasts)}
        found |= {name: OTHERS[name](task) for name in OTHERS if name not in sys.argv[1:]}
        for name, forecasts in found.items():
            rows.append({"title": task.title, "by": name, **measures(task.panel, forecasts)})
        if not task.origin.startswith(_UPHEAVAL):
            calm.append(flags(task, found[DEFAULT], result.attention))
    print_accuracy(pd.DataFrame(rows))
    series = pd.concat(calm)
    errors = series.groupby("is_flagged")["error"].mean()
    print(
        f"\nIn calm years {series['is_flagged'].mean():.1%} of {len(series):,} series are flagged. "
        f"Their MASE is {errors[True]:.2f}, and that of the rest {errors[False]:.2f}."
    )


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("../shared/data is absent.")
    main()
