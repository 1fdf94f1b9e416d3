"""The columns that the suites judge, worked out for each delivered value."""

import difflib
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from forecasting.engine.settings import VariableSettings
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.quality.departures import measure_history
from forecasting.quality.settings import QualitySettings
from forecasting.quality.thresholds import limit_for, threshold_for
from forecasting.text.names import name_key

CELL = ["series", "ordinal"]
_TEXTS = ["area", "variable", "period_text", "frequency", "value_text", "flag"]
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
    """Spell names as the dataset does, and number the series: those not yet stored below zero.

    The texts become categories, which take a tenth of the memory.
    """
    rows = rows.astype(dict.fromkeys(_TEXTS, "category")).reset_index(drop=True)
    for column in ("area", "variable"):
        codes, written = pd.factorize(rows[column])
        spelled = pd.Categorical(respell(pd.Series(written, dtype="str"), context.series[column]))
        rows[column] = spelled.take(codes)
    areas, variables = rows["area"].cat, rows["variable"].cat
    width = len(variables.categories) or 1
    codes, pairs = pd.factorize(areas.codes.to_numpy("int64") * width + variables.codes.to_numpy())
    names = pd.DataFrame(
        {"area": areas.categories[pairs // width], "variable": variables.categories[pairs % width]},
        dtype="str",
    )
    known = names.merge(context.series, how="left", on=["area", "variable"])["series"]
    days, periods = pd.factorize(rows["period"].fillna(pd.Timestamp(0)))
    return rows.assign(
        series=np.where(known.isna(), -1 - known.index, known).astype("int64")[codes],
        ordinal=to_ordinals(periods, context.frequency)[days],
    )


def cells(rows: pd.DataFrame) -> pd.Index:
    """A number for each row's series and period."""
    return pd.Index(rows["series"].to_numpy("int64") * 2**20 + rows["ordinal"].to_numpy("int64"))


def respell(names: pd.Series, known: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(names)
    if distinct.isin(known.unique()).all():
        return names
    spelling = {name_key(name): name for name in known.unique()}
    chosen = [spelling.setdefault(name_key(name), name) for name in distinct]
    return pd.Series(pd.array(chosen, dtype="str").take(codes), names.index)


def add_shape(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    dated = rows["period"].notna()
    fits = ~dated | (rows["frequency"] == context.frequency.value)
    named = (rows["area"] != "") & (rows["variable"] != "")
    whole = rows.loc[dated & fits & named & np.isfinite(rows["value"]), [*CELL, "value"]]
    repeated = whole[cells(whole).duplicated(keep=False)]
    given = repeated.groupby(CELL)["value"].transform("nunique")
    ahead = rows["ordinal"] - context.frequency.ordinal(context.today)
    return rows.assign(
        area_length=rows["area"].str.len(),
        variable_length=rows["variable"].str.len(),
        dataset_frequency=_constant(context.frequency.value, len(rows)),
        frequency_fits=fits,
        is_infinite=np.isinf(rows["value"]),
        values_given=given.reindex(rows.index, fill_value=1),
        periods_ahead=ahead.clip(lower=0).where(dated),
    )


def add_stored(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """`stored_value`, and whether the row's flag is not the stored one."""
    stored = context.stored
    at = cells(stored).get_indexer(cells(rows))
    codes, flags = pd.factorize(stored["flag"].fillna(""))
    # The last of each stands for a cell that is not stored.
    flag = rows["flag"].cat.categories.get_indexer(pd.Index([*flags, ""]))[np.append(codes, -1)[at]]
    return rows.assign(
        stored_value=np.append(stored["value"], np.nan)[at],
        is_reflagged=rows["flag"].cat.codes != flag,
    )


def new_names(rows: pd.DataFrame, context: Context) -> dict[str, dict[str, str]]:
    """The areas and the variables that the dataset lacks, each with a hint at what was meant."""
    valued = pd.concat(
        [part["series"] for part in (context.stored, context.merged) if part is not None]
    )
    in_use, found = context.series[context.series["series"].isin(valued)], {}
    for column in ("area", "variable"):
        known = in_use[column].unique().tolist()
        given = pd.Index(rows[column].unique(), dtype="str")
        new = given[~given.isin(known)] if known else []
        found[column] = {
            name: _hint(name, known) if at < _MOST_HINTS else "" for at, name in enumerate(new)
        }
    return found


def add_rules(rows: pd.DataFrame, context: Context, new: dict[str, dict[str, str]]) -> pd.DataFrame:
    variables = rows["variable"]
    whole = limit_for(variables, "whole_numbers", context.limits) == 1
    rows = rows.assign(
        minimum=limit_for(variables, "minimum", context.limits),
        maximum=limit_for(variables, "maximum", context.limits),
        fraction=(rows["value"] % 1).where(whole),
    )
    for column, hints in new.items():
        rows[f"{column}_known"] = ~rows[column].isin(list(hints))
        names = rows[column].cat
        said = pd.Categorical([hints.get(name, "") for name in names.categories.tolist()])
        rows[f"{column}_hint"] = said.take(names.codes.to_numpy())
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
    skips_zero = (measures["last_value"] == 0).to_numpy("int8")
    measures["last_words"] = pd.Categorical.from_codes(
        skips_zero, pd.Index(["last value", "last value other than zero"])
    )
    return rows.join(measures.astype({"is_sudden_zero": bool, "is_established": bool}))


def coverage(changed: pd.DataFrame, delivered: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The series that a delivery of a new period should hold, and whether it does."""
    new = changed.loc[changed["stored_value"].isna(), ["variable", "period", "ordinal"]]
    latest = new["ordinal"].max()
    stored = context.stored
    expected = context.series[
        context.series["series"].isin(stored["series"][stored["ordinal"] == latest - 1])
        & ~context.series["series"].isin(context.not_awaited)
        & context.series["variable"].isin(new["variable"][new["ordinal"] == latest].unique())
    ]
    present = pd.concat([part["series"][part["ordinal"] == latest] for part in (stored, delivered)])
    return expected.assign(period=new["period"].max(), delivered=expected["series"].isin(present))


def _constant(text: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([text]))


def _hint(name: str, known: list[str]) -> str:
    # Names that share no beginning or end are not typing slips, and there may be 100,000.
    key = name.casefold()
    likely = [k for k in known if k[:2].casefold() == key[:2] or k[-2:].casefold() == key[-2:]]
    near = difflib.get_close_matches(name, likely[:2000], n=1, cutoff=0.75)
    return f' Did you mean "{near[0]}"?' if near else ""
