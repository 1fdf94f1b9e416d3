"""Runs statsforecast, in an environment of its own: `python peer_worker.py REQUEST ANSWER`."""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from statsforecast import models

COLUMNS = ("mean", "lo-80", "hi-80", "lo-95", "hi-95")


def forecast(name: str, history: list[float], season: int, horizon: int) -> list[list[float]]:
    values = np.array(history)
    try:
        name, is_quick, _ = name.partition(", approximate")
        options = {"approximation": True} if is_quick else {}
        model = getattr(models, name)(season_length=season, **options)
        result = model.forecast(y=values, h=horizon, level=[80, 95])
    except Exception:  # as statsforecast's own `fallback_model` would
        result = models.Naive().forecast(y=values, h=horizon, level=[80, 95])
    return [np.asarray(result[column], dtype=float).tolist() for column in COLUMNS]


def main() -> None:
    warnings.simplefilter("ignore")
    request = json.loads(Path(sys.argv[1]).read_text())
    histories, season, horizon = request["histories"], request["season"], request["horizon"]
    answer = {}
    for name in request["models"]:
        forecast(name, histories[0], season, horizon)  # start-up costs are not timed
        started = time.process_time()
        forecasts = [forecast(name, history, season, horizon) for history in histories]
        answer[name] = {"forecasts": forecasts, "seconds": time.process_time() - started}
    Path(sys.argv[2]).write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
