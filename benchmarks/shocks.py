"""The test through 2020, and the coverage of a first step.

python -m benchmarks.shocks
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.measures import assembled, fitted_states, print_heading, print_row, score
from benchmarks.panels import DATA, PUBLIC, THROUGH_2020, Panel
from forecasting.engine.execution.parallel import available_cores
from forecasting.engine.settings import Settings
from forecasting.periods import Frequency


def through_2020() -> None:
    print_heading(
        "Panel", "Series", "MASE", "Last year repeated", "MSIS", "80% / 95% cover",
        "Lower bounds at 0",
    )  # fmt: skip
    settings = Settings(horizon=12)
    for name, load in THROUGH_2020.items():
        panel = load()
        forecasts = assembled(fitted_states(panel, settings, available_cores()), settings)
        ours = score(panel, forecasts)
        repeated = score(panel, np.array([[history[-12:]] * 5 for history in panel.histories]))
        print_row(
            name, len(forecasts), f"{ours.mase:.3f}", f"{repeated.mase:.2f}", f"{ours.msis:.2f}",
            f"{ours.cover_80:.1f} / {ours.cover_95:.1f}", f"{(forecasts[:, 3] <= 0).mean():.1%}",
        )  # fmt: skip


def first_step() -> None:
    """Each origin is a dataset of one series, with all its history since 1948."""
    rows = pd.read_csv(PUBLIC / "fred_unrate.csv.gz", parse_dates=["period"])
    values, origins = (
        rows["value"].to_numpy(),
        np.flatnonzero(rows["period"].dt.year.between(2011, 2019)),
    )
    settings, forecasts = Settings(horizon=1), []
    panel = Panel(
        Frequency.MONTHLY, [values[: at + 1] for at in origins], values[origins + 1, None]
    )
    for history, future in zip(panel.histories, panel.futures, strict=True):
        alone = Panel(Frequency.MONTHLY, [history], future[None])
        forecasts.append(assembled(fitted_states(alone, settings, 1), settings))
    scores = score(panel, np.concatenate(forecasts))
    print(
        f"\nUS unemployment one month ahead, from {len(origins)} origins: the 80% band holds "
        f"{scores.cover_80:.1f}%, and the 95% band {scores.cover_95:.1f}%."
    )


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("../shared/data is absent.")
    through_2020()
    first_step()
