"""Of simulated series of many kinds, the share that is forecast wrongly, and wrongly with no flag.

python -m benchmarks.changes [FIRST_SEED]

Each series is forecast by itself. A flag is a row in `attention`.
"""

import sys
from collections import Counter

import forecasting
from benchmarks.kinds import KINDS, drawn, fault
from benchmarks.measures import print_heading, print_row

SEEDS = 8


def judged(name: str, seed: int) -> tuple[str | None, bool]:
    """What is wrong with the forecast, and whether it is flagged."""
    case = drawn(name, seed)
    result = forecasting.forecast(case.frame, len(case.truth), jobs=1)
    return fault(case, result.forecasts), len(getattr(result, "attention", ())) > 0


def main(first_seed: int) -> None:
    print_heading("Kind", f"Wrong, of {SEEDS}", "With no flag", "Faults")
    wrong = silent = flagged = 0
    for name in KINDS:
        verdicts = [judged(name, seed) for seed in range(first_seed, first_seed + SEEDS)]
        faults = Counter(why for why, _ in verdicts if why)
        unflagged = sum(bool(why) and not has_flag for why, has_flag in verdicts)
        wrong, silent = wrong + faults.total(), silent + unflagged
        flagged += sum(has_flag for _, has_flag in verdicts)
        if faults:
            print_row(name, faults.total(), unflagged, ", ".join(faults))
    count = SEEDS * len(KINDS)
    print(
        f"\nOf {count} series of {len(KINDS)} kinds, {wrong / count:.1%} are wrong, "
        f"{silent / count:.1%} are wrong with no flag, and {flagged / count:.1%} are flagged."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
