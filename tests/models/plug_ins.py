"""Small packages that give models by entry point."""

import sys

import pytest

from forecasting.models import registry, spec

# Each series' last value, moved by the mean last change of all that it is given.
TOGETHER = """
import os
import numpy as np

SPECS = {"together": ("", "together")}
CALLS = []


def revision():
    return os.environ.get("TOGETHER_REVISION", "1")


def forecast_many(spec, samples, horizon):
    CALLS.append([sample.values for sample in samples])
    if problem := os.environ.get("TOGETHER_FAILS"):
        raise RuntimeError(problem)
    change = np.mean([sample.known[-1] - sample.known[-2] for sample in samples])
    ahead = np.arange(1, horizon + 1)[:, None]
    spread = np.sqrt(ahead) * [0, -1.3, 1.3, -2, 2]
    times = float(os.environ.get("TOGETHER_TIMES", 1))
    return [s.known[-1] + times * change * ahead + np.diff(s.known).std() * spread for s in samples]
"""


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Call it with a module's name and source, to have them installed."""

    def forget():
        for cached in (spec._plug_ins, spec.parse, registry._family):
            cached.cache_clear()

    def install(name, source):
        (folder := tmp_path / "packages" / f"{name}-1.0.dist-info").mkdir(parents=True)
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[forecasting.models]\n{name} = {name}\n")
        (folder.parent / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(folder.parent)
        monkeypatch.delitem(sys.modules, name, raising=False)
        forget()

    yield install
    forget()
