"""The last look at a vintage before it is published."""

import numpy as np
import pandas as pd

from forecasting.engine.settings import VariableSettings
from forecasting.quality.blocks import in_blocks
from forecasting.quality.settings import QualitySettings
from forecasting.quality.suites import Result, run_suite
from forecasting.quality.thresholds import limit_for

_NUMBERS = ["forecast", "lower_80", "upper_80", "lower_95", "upper_95"]


def check_vintage(
    members: pd.DataFrame,
    forecasts: pd.DataFrame,
    horizon: int,
    limits: dict[str, VariableSettings],
    quality: QualitySettings,
) -> list[Result]:
    """`members` has series_id, area, variable, status, reason and steps_left_out per series."""
    failed = members["status"].isin(["failed", "stale"])
    living = members["status"] != "ended"
    allowed = quality.max_failed_share * living.sum()
    counted = members.assign(
        steps=members["series_id"].map(forecasts["series_id"].value_counts()).fillna(0).astype(int),
        steps_expected=np.where(
            members["status"].isin(["failed", "ended"]), 0, horizon - members["steps_left_out"]
        ),
        series=len(members),
        failed=np.where(failed, failed.sum(), 0),
        # One series does not stop the others, however few they are, unless none may fail.
        failed_limit=max(allowed, 1) if allowed and not failed[living].all() else 0,
        failure=members["reason"],
    )
    results = run_suite("vintage_series", counted, quality)
    # With every series retired, no forecast is the right one.
    if not living.any():
        return results

    names = members.set_index("series_id")[["area", "variable"]].astype("category")

    def check(block: pd.DataFrame) -> list[Result]:
        return run_suite("vintage", _with_evidence(block, names, limits), quality)

    rows = forecasts[["series_id", "period", "override", *_NUMBERS]]
    return [*results, *in_blocks(rows, rows["series_id"], check)]


def _with_evidence(
    rows: pd.DataFrame, names: pd.DataFrame, limits: dict[str, VariableSettings]
) -> pd.DataFrame:
    named = rows.join(names, on="series_id")
    return named.assign(
        override_holds=np.isclose(
            named["forecast"], named["override"].fillna(named["forecast"]), 1e-9, 0, True
        ),
        is_finite=np.isfinite(named[_NUMBERS]).all(axis="columns"),
        minimum=limit_for(named["variable"], "minimum", limits),
        maximum=limit_for(named["variable"], "maximum", limits),
    )
