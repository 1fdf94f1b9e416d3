"""Accuracy and interval coverage of the default settings, beside statsforecast's.

python -m benchmarks.accuracy [--without-peer] [--held-out] [PANEL...]

The peer's forecasts take about an hour of one core the first time, and are then cached.
"""

import argparse
import sys

import numpy as np

from benchmarks import peer
from benchmarks.measures import assembled, fitted_states, print_heading, print_row, score
from benchmarks.panels import HELD_OUT, PANELS, Panel
from forecasting.engine.execution.parallel import available_cores
from forecasting.engine.settings import Settings


def peer_cells(panel: Panel) -> list[str]:
    """The MASE of its ensemble, and the best MSIS among its models with that model's coverage."""
    forecasts = list(peer.forecasts(panel).values())
    ensemble = score(panel, np.nanmedian(forecasts, axis=0))
    scores = (score(panel, each) for each in forecasts)
    best = min((each for each in scores if np.isfinite(each.msis)), key=lambda each: each.msis)
    return [f"{ensemble.mase:.3f}", f"{best.msis:.2f}", f"{best.cover_95:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", metavar="PANEL", help="; ".join(PANELS))
    parser.add_argument("--without-peer", action="store_true")
    parser.add_argument("--held-out", action="store_true", help="the sets that have no target")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--jobs", type=int, default=available_cores())
    options = parser.parse_args()
    everything = PANELS | HELD_OUT
    if unknown := set(options.panels) - set(everything):
        parser.error(f"unknown panel {unknown.pop()!r}: choose from {'; '.join(everything)}")

    print_heading(
        "Set", "Series", "MASE", "MSIS", "80% covers", "95% covers",
        "Alone: MASE", "Alone: 80%", "Alone: 95%",
        "Peer ensemble MASE", "Best peer MSIS", "Its 95% covers",
    )  # fmt: skip
    for name in options.panels or (HELD_OUT if options.held_out else PANELS):
        try:
            panel = everything[name]()
        except FileNotFoundError as error:
            print(f"Skipping {name}: there is no {error}", file=sys.stderr)
            continue
        settings = Settings(horizon=panel.horizon, model=options.model)
        states = fitted_states(panel, settings, options.jobs)
        pooled = score(panel, assembled(states, settings))
        alone = score(panel, np.concatenate([assembled([state], settings) for state in states]))
        print_row(
            name, len(states), f"{pooled.mase:.3f}", f"{pooled.msis:.2f}",
            f"{pooled.cover_80:.1f}", f"{pooled.cover_95:.1f}",
            f"{alone.mase:.3f}", f"{alone.cover_80:.1f}", f"{alone.cover_95:.1f}",
            *([""] * 3 if options.without_peer else peer_cells(panel)),
        )  # fmt: skip


if __name__ == "__main__":
    main()
