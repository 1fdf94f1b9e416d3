"""Spreads per-variable settings over the rows of a frame."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.engine.settings import VariableSettings
from forecasting.quality.settings import QualitySettings, Thresholds
from forecasting.text.names import name_key

_Block = TypeVar("_Block")


def threshold_for(variables: pd.Series, key: str, settings: QualitySettings) -> NDArray[np.float64]:
    def pick(own: Thresholds | None) -> float | None:
        return getattr(own if own and key in own.model_fields_set else settings, key)

    return _spread(variables, settings.variables, pick, float)


def actions_for(
    variables: pd.Series, check: str, default: str, settings: QualitySettings
) -> NDArray[Any]:
    general = settings.checks.get(check, default)
    return _spread(
        variables,
        settings.variables,
        lambda own: own.checks.get(check, general) if own else general,
    )


def limit_for(
    variables: pd.Series, key: str, declared: Mapping[str, VariableSettings]
) -> NDArray[np.float64]:
    """NaN where the variable has no such limit."""
    return _spread(variables, declared, lambda own: own and getattr(own, key), float)


def _spread(
    variables: pd.Series,
    blocks: Mapping[str, _Block],
    pick: Callable[[_Block | None], Any],
    kind: type = object,
) -> NDArray[Any]:
    keyed = {name_key(name): block for name, block in blocks.items()}
    codes, names = pd.factorize(variables)
    return np.array([pick(keyed.get(name_key(name))) for name in names], dtype=object).astype(kind)[
        codes
    ]
