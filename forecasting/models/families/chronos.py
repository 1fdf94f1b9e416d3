"""Chronos-2 (Ansari and others 2025), a pretrained transformer that reads many series together.

It needs the extra `pretrained`. Nothing here loads PyTorch until a forecast is asked for.
"""

import hashlib
import os
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from forecasting.errors import ForecastingError
from forecasting.models.arrays import NORMAL_BOUNDS, Array
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {"chronos": ("", "chronos")}

VARIABLE, DEFAULT = "FORECASTING_CHRONOS", "amazon/chronos-2"
_FILES = ["config.json", "model.safetensors"]
_LONGEST = 512  # values. More cost time, and are decades old
# Its steps depend on how many are asked for, so the first ones are always asked for alike.
_FIRST_STEPS = {1: 16, 4: 16, 12: 32}


def revision() -> str:
    """A digest of its files, which is the same from the hub and from a folder."""
    return _digest(_files())


def forecast_many(spec: Spec, samples: Sequence[Sample], horizon: int) -> Array:
    pipeline, first = _pipeline(_files()), _FIRST_STEPS[samples[0].season]
    inputs = [(each.values[-_LONGEST:] / each.magnitude).astype(np.float32) for each in samples]
    scores = [NormalDist().inv_cdf(probability) for probability in pipeline.quantiles]
    wanted = np.array([np.interp([0, *NORMAL_BOUNDS], scores, row) for row in np.eye(len(scores))])

    def predicted(steps: int) -> Array:
        answers = pipeline.predict(inputs, steps, batch_size=len(inputs), cross_learning=True)
        return np.sort([each[0].numpy().T for each in answers]) @ wanted

    quantiles = predicted(first)
    if horizon > first:
        quantiles = np.hstack([quantiles, predicted(horizon)[:, first:]])
    return quantiles[:, :horizon] * np.array([each.magnitude for each in samples])[:, None, None]


def _source() -> str:
    return os.environ.get(VARIABLE, "").strip() or DEFAULT


def _cannot_load(cause: object) -> ForecastingError:
    first_line = (str(cause).strip() or type(cause).__name__).splitlines()[0].rstrip(".")
    return ForecastingError(
        f"Chronos-2 could not be loaded from {_source()}: {first_line}. Set {VARIABLE} to a folder "
        f"that holds its {' and '.join(_FILES)}, or take chronos out of the settings."
    )


def _files() -> tuple[tuple[Path, int], ...]:
    """Each with the time of its last change."""
    if not find_spec("chronos"):
        raise ForecastingError(
            "The model chronos needs the extra `pretrained`. In the project's folder, run: "
            "pip install '.[pretrained]'"
        )
    try:
        is_folder = Path(source := _source()).exists() or source.startswith(("/", ".", "~"))
        folder = Path(source).expanduser() if is_folder else _downloaded(source)
        return tuple((folder / name, (folder / name).stat().st_mtime_ns) for name in _FILES)
    except Exception as error:  # the hub's client has errors of many kinds
        raise _cannot_load(error) from error


@cache
def _downloaded(source: str) -> Path:
    """A copy on this machine is used as it is, so that a run needs no network and is repeatable."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    name, _, wanted = source.partition("@")
    paths = [try_to_load_from_cache(name, file, revision=wanted or None) for file in _FILES]
    if not all(isinstance(path, str) for path in paths):
        paths = [hf_hub_download(name, file, revision=wanted or None) for file in _FILES]
    return Path(str(paths[0])).parent


@cache
def _digest(files: tuple[tuple[Path, int], ...]) -> str:
    digests = []
    for path, _ in files:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest()[:16])
    return "".join(digests)


@cache
def _pipeline(files: tuple[tuple[Path, int], ...]) -> Any:
    try:
        from chronos import Chronos2Pipeline
        from transformers.utils import logging

        logging.disable_progress_bar()
        return Chronos2Pipeline.from_pretrained(files[0][0].parent)
    except Exception as error:
        raise _cannot_load(error) from error
