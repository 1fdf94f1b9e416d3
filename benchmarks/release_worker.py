"""Times the engine of whichever `forecasting` is on the path. `against_release` runs it.

It reads histories from its input, and then answers each empty line with milliseconds a series.
"""

import gc
import json
import sys
import time
from dataclasses import replace

import numpy as np

from forecasting.engine.assemble import assemble
from forecasting.engine.execution.parallel import fit_all
from forecasting.engine.fitting import Series, Task, fit_series  # as every release has them
from forecasting.engine.settings import Settings
from forecasting.periods import Frequency


def timed(tasks: list[Task], settings: Settings) -> float:
    started = time.process_time()
    fits = list(fit_all(tasks, settings, jobs=1))
    assemble([fit.state for fit in fits], settings)
    seconds = time.process_time() - started
    assert all(fit.status == "ok" for fit in fits)
    return 1000 * seconds / len(tasks)


def main() -> None:
    request = json.loads(sys.stdin.readline())
    frequency, settings = Frequency(request["frequency"]), Settings(horizon=request["horizon"])
    first, refresh = [], []
    for number, values in enumerate(request["histories"]):
        # The ends differ, so that the refreshes meet every place among the origins.
        start = 2020 * frequency.season + number % 30 - len(values)
        series = Series(str(number), "value", frequency, start, np.array(values))
        before = fit_series(Task(replace(series, values=series.values[:-1])), settings)
        first.append(Task(series))
        refresh.append(Task(series, before.state))
    gc.set_threshold(50_000)  # as in the fitting processes of both
    gc.freeze()
    print(flush=True)
    for _ in sys.stdin:
        print(timed(first, settings), timed(refresh, settings), flush=True)


if __name__ == "__main__":
    main()
