"""`auto` with the learned member and without it, on series that the network has never seen.

python -m benchmarks.learned
"""

import sys
from functools import partial

import numpy as np

from benchmarks.measures import assembled, fitted_states, print_heading, print_row, score
from benchmarks.panels import DATA, HELD_OUT, PANELS, THROUGH_2020, Panel, cut, wide
from forecasting.engine.execution.parallel import available_cores
from forecasting.engine.settings import Settings
from forecasting.periods import Frequency
from training.corpus import histories


def held_out_yearly() -> Panel:
    """The tenth of the corpus that training leaves out, less each series' last six values."""
    series = [values for values in histories(1)[1] if len(values) >= 16 and np.ptp(values[:-6])]
    return Panel(
        Frequency.YEARLY, [each[:-6] for each in series], np.array([each[-6:] for each in series])
    )


def real(name: str, frequency: Frequency, first: str, origin: str, horizon: int) -> Panel:
    return cut(wide(name)[first:], frequency, origin, horizon)


UNSEEN = {
    **{name: load for name, load in PANELS.items() if not name.startswith(("M1", "M3", "Tourism"))},
    "Unemployment by German state": HELD_OUT["Unemployment by German state"],
    **THROUGH_2020,
    "Arrivals in Singapore": partial(
        real, "arrivals_singapore", Frequency.MONTHLY, "1994-01", "2018-06", 12
    ),
    "US retail sales": partial(
        real, "retail_sales_us", Frequency.MONTHLY, "1992-01", "2009-06", 18
    ),
    "Enrolment in England": partial(
        real, "enrolment_england_regions", Frequency.YEARLY, "2011", "2019", 3
    ),
    "Enrolment in New Hampshire": partial(
        real, "enrolment_new_hampshire_districts", Frequency.YEARLY, "2011", "2022", 3
    ),
    "Yearly series held out of training": held_out_yearly,
}


def main() -> None:
    print_heading("Set", "Series", "MASE", "Without", "MSIS", "Without", "95% covers", "Without")
    for name, load in UNSEEN.items():
        panel, scores = load(), []
        for learned in (True, False):
            settings = Settings(horizon=panel.horizon, learned=learned)
            states = fitted_states(panel, settings, available_cores())
            scores.append(score(panel, assembled(states, settings)))
        print_row(
            name, f"{len(panel.histories):,}", *(f"{each.mase:.3f}" for each in scores),
            *(f"{each.msis:.2f}" for each in scores), *(f"{each.cover_95:.1f}" for each in scores),
        )  # fmt: skip


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("../shared/data is absent.")
    main()
