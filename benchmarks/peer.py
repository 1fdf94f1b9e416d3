"""statsforecast, the library the benchmarks compare with. It needs an older pandas than ours."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.panels import Panel

CACHE = Path(__file__).parent / ".cache"
REQUIREMENT = "statsforecast==2.1.*"
ENSEMBLE = ("AutoARIMA", "AutoETS", "AutoCES", "DynamicOptimizedTheta")
# With its option `approximation`: the exact search takes 8 s for a real monthly series.
QUICKER = ("AutoARIMA, approximate", *ENSEMBLE[1:])


def forecasts(panel: Panel, models: Sequence[str] = ENSEMBLE) -> dict[str, NDArray[np.float64]]:
    """Per model, series x (forecast, lower 80, upper 80, lower 95, upper 95) x step. Cached."""
    return {name: np.array(_ask(panel, [name], reuse=True)[name]["forecasts"]) for name in models}


def cpu_seconds(panel: Panel, models: Sequence[str]) -> dict[str, float]:
    """Measured now, so that it can be set against a time of ours from the same run."""
    answer = _ask(panel, models, reuse=False)
    return {name: answer[name]["seconds"] for name in models}


def _ask(panel: Panel, models: Sequence[str], reuse: bool) -> dict[str, Any]:
    request = json.dumps(
        {
            "histories": [history.tolist() for history in panel.histories],
            "season": panel.frequency.season,
            "horizon": panel.horizon,
            "models": list(models),
        }
    )
    key = hashlib.sha256((REQUIREMENT + request).encode()).hexdigest()[:16]
    question, answer = CACHE / f"{key}.request.json", CACHE / f"{key}.answer.json"
    if not (reuse and answer.exists()):
        python = _environment()
        question.write_text(request)
        worker = Path(__file__).with_name("peer_worker.py")
        one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([python, worker, question, answer], check=True, env=one_thread)
        question.unlink()
    return json.loads(answer.read_text())


def _environment() -> Path:
    folder = CACHE / "peer"
    python, ready = folder / "bin" / "python", folder / "ready"
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", REQUIREMENT], check=True)
        ready.touch()
    return python
