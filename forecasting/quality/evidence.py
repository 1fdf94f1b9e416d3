"""The columns that the suites judge, worked out for each delivered value."""

import difflib
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from forecasting.engine.settings import VariableSettings
from forecasting.names import name_key
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.quality.departures import measure_history
from forecasting.quality.settings import QualitySettings
from forecasting.quality.thresholds import limit_for, threshold_for

CELL = ["series", "ordinal"]
_MOST_HINTS = 200  # each searches all known names


@dataclass(frozen=True)
class Context:
    """What a delivery is judged against."""

    frequency: Frequency
    series: pd.DataFrame  # series, area, variable
    stored: pd.DataFrame  # series, period, ordinal, value, flag
    limits: dict[str, VariableSettings]
    quality: QualitySettings
    today: date
    merged: pd.DataFrame | None = None  # series, ordinal and value of those that others joined
    not_awaited: set[int] = field(default_factory=set)  # retired series, and those merged away
    held_as_rebased: set[int] = field(default_factory=set)
    replaces: bool = False  # the delivery is the whole truth


def identify(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Spell names as the dataset does, and number the series: those not yet stored below zero."""
    texts = ["area", "variable", "period_text", "frequency", "value_text", "flag"]
    rows = rows.astype(dict.fromkeys(texts, "str")).reset_index(drop=True)
    for column in ("area", "variable"):
        rows[column] = respell(rows[column], context.series[column])
    rows = rows.merge(context.series, how="left", on=["area", "variable"])
    provisional = -1 - rows.groupby(["area", "variable"], sort=False).ngroup()
    return rows.assign(
        series=rows["series"].fillna(provisional).astype("int64"),
        ordinal=to_ordinals(rows["period"].fillna(pd.Timestamp(0)), context.frequency),
    )


def respell(names: pd.Series, known: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(names)
    if distinct.isin(known).all():
        return names
    spelling = {name_key(name): name for name in known.unique()}
    chosen = [spelling.setdefault(name_key(name), name) for name in distinct]
    return pd.Series(pd.array(chosen, dtype="str").take(codes), names.index)


def add_shape(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    dated = rows["period"].notna()
    fits = ~dated | (rows["frequency"] == context.frequency.value)
    named = (rows["area"] != "") & (rows["variable"] != "")
    whole = rows[dated & fits & named & np.isfinite(rows["value"])]
    repeated = whole[whole.duplicated(CELL, keep=False)]
    given = repeated.groupby(CELL)["value"].transform("nunique")
    return rows.assign(
        area_length=rows["area"].str.len(),
        variable_length=rows["variable"].str.len(),
        dataset_frequency=context.frequency.value,
        frequency_fits=fits,
        is_infinite=np.isinf(rows["value"]),
        values_given=given.reindex(rows.index, fill_value=1),
        periods_ahead=(rows["ordinal"] - context.frequency.ordinal(context.today)).where(dated),
    )


def add_stored(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    stored = context.stored[[*CELL, "value", "flag"]]
    matched = rows[CELL].merge(stored, how="left", on=CELL).set_axis(rows.index)
    return rows.assign(stored_value=matched["value"], stored_flag=matched["flag"].fillna(""))


def add_rules(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    variables = rows["variable"]
    whole = limit_for(variables, "whole_numbers", context.limits) == 1
    rows = rows.assign(
        minimum=limit_for(variables, "minimum", context.limits),
        maximum=limit_for(variables, "maximum", context.limits),
        fraction=(rows["value"] % 1).where(whole),
    )
    valued = pd.concat([context.stored, context.merged])["series"]
    in_use = context.series[context.series["series"].isin(valued)]
    for column in ("area", "variable"):
        known = in_use[column].unique().tolist()
        seen = rows[column].isin(known) if known else pd.Series(True, rows.index)
        hints = {name: _hint(name, known) for name in rows[column][~seen].unique()[:_MOST_HINTS]}
        rows[f"{column}_known"] = seen
        rows[f"{column}_hint"] = rows[column].map(hints).fillna("") if hints else ""
    return rows


def add_history(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    rows = rows.assign(
        surprise_limit=threshold_for(rows["variable"], "surprise_limit", context.quality),
        revision_limit=threshold_for(rows["variable"], "revision_limit", context.quality),
    )
    measures = measure_history(rows, context.stored, context.frequency)
    if context.merged is not None and len(context.merged):
        # A merged series may come with its members in it, or without. Either will do.
        new = rows[rows["series"].isin(context.merged["series"]) & rows["stored_value"].isna()]
        whole, own = (
            measure_history(new, context.merged, context.frequency),
            measures.loc[new.index],
        )
        nearer = (own["is_established"] == 0) | (whole["size_change"] < own["size_change"])
        measures.loc[new.index[nearer]] = whole[nearer]
    return rows.join(measures.astype({"is_sudden_zero": bool, "is_established": bool}))


def coverage(changed: pd.DataFrame, delivered: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The series that a delivery of a new period should hold, and whether it does."""
    new = changed[changed["stored_value"].isna()]
    latest = new["ordinal"].max()
    stored = context.stored
    expected = context.series[
        context.series["series"].isin(stored["series"][stored["ordinal"] == latest - 1])
        & ~context.series["series"].isin(context.not_awaited)
        & context.series["variable"].isin(new["variable"][new["ordinal"] == latest])
    ]
    present = pd.concat([part["series"][part["ordinal"] == latest] for part in (stored, delivered)])
    return expected.assign(period=new["period"].max(), delivered=expected["series"].isin(present))


def _hint(name: str, known: list[str]) -> str:
    # Names that share no beginning or end are not typing slips, and there may be 100,000.
    key = name.casefold()
    likely = [k for k in known if k[:2].casefold() == key[:2] or k[-2:].casefold() == key[-2:]]
    near = difflib.get_close_matches(name, likely[:2000], n=1, cutoff=0.75)
    return f' Did you mean "{near[0]}"?' if near else ""
