"""Finds a change of base: part of a series comes again times one factor, and the rest does not."""

import numpy as np
import pandas as pd

from forecasting.periods import Frequency
from forecasting.quality.blocks import as_text
from forecasting.text.wording import without_exponent

# The least change that counts: where most series of a variable have it over three periods or
# more; where they share one factor over fewer; and in a series by itself.
_WITH_OTHERS, _BRIEFLY, _ALONE = 0.02, 0.05, 0.10
_FEWEST = 3
_MOSTLY = 0.8  # the latest values may have been revised in the ordinary way as well


def rebase_reasons(
    rows: pd.DataFrame, stored: pd.DataFrame, frequency: Frequency, held: set[int]
) -> pd.Series:
    """Per row, why it seems to be on another base than the stored values, or "".

    `held` are the series that have such rows in quarantine, which their next values join.
    """
    reasons = pd.Series("", rows.index, dtype=object)
    overlap = rows.loc[
        rows["stored_value"].notna(), ["series", "variable", "ordinal", "value", "stored_value"]
    ]
    reasons[rows["series"].isin(held - set(overlap["series"])) if held else []] = (
        "It follows values that are held as a change of base."
    )
    revised = overlap[
        (overlap["value"] != overlap["stored_value"]) & (overlap["stored_value"] != 0)
    ]
    if len(revised) < _FEWEST:
        return reasons
    revised, overlap = (
        as_text(revised),
        as_text(overlap[["series", "variable"]].drop_duplicates("series")),
    )
    stored = stored[["series", "ordinal", "value"]][
        stored["series"].isin(revised["series"]) & (stored["value"] != 0)
    ]
    found = _candidates(revised, stored, overlap)
    found = found[_opens_a_break(found, stored, frequency.season)]
    if found.empty:
        return reasons
    own = rows[["series", "ordinal"]].join(found, on="series", how="inner")
    # New periods go with the end of the history that they continue.
    own = own[
        ((own["ordinal"] >= own["first"]) | (own["first"] == own["start"]))
        & ((own["ordinal"] <= own["last"]) | (own["last"] == own["end"]))
    ]
    words = {
        series: f"From {first} to {last}, the series comes as {without_exponent(factor, '.4g')} "
        "times its stored values, which looks like a change of base."
        for series, factor, first, last in zip(
            found.index,
            found["factor"],
            *([frequency.label_at(at) for at in found[end]] for end in ("first", "last")),
            strict=True,
        )
    }
    reasons[own.index] = own["series"].map(words)
    return reasons


def _candidates(revised: pd.DataFrame, stored: pd.DataFrame, overlap: pd.DataFrame) -> pd.DataFrame:
    old, new = revised["stored_value"], revised["value"]
    factor = (new / old).groupby(revised["series"]).transform("median")
    rounding = np.where((old % 1 == 0) & (new % 1 == 0), (1 + factor) / 2, 0)
    change = (factor - 1).abs()
    allowed = np.minimum(change / 10, factor / 50) * old.abs() + rounding
    # A small count that moves by one says nothing.
    fits = ((new - factor * old).abs() <= allowed) & (change * old.abs() > 3 * rounding)
    found = (
        revised.assign(factor=factor, fits=fits)
        .groupby("series")
        .agg(
            variable=("variable", "first"),
            factor=("factor", "first"),
            fitting=("fits", "sum"),
            distinct=("stored_value", "nunique"),
            first=("ordinal", "min"),
            last=("ordinal", "max"),
        )
    )
    spans = stored[["series", "ordinal"]].join(found[["first", "last"]], on="series")
    inside = spans["ordinal"].between(spans["first"], spans["last"])
    found = found.join(
        spans.assign(inside=inside)
        .groupby("series")
        .agg(start=("ordinal", "min"), end=("ordinal", "max"), inside=("inside", "sum"))
    )
    size = (found["factor"] - 1).abs()
    usual = found.groupby("variable")["factor"].transform("median")
    is_long = (found["fitting"] >= _FEWEST) & (found["distinct"] >= _FEWEST)
    is_shared = (found["inside"] < _FEWEST) & ((found["factor"] - usual).abs() <= size / 10)
    likely = (
        (found["factor"] > 0)
        & (found["fitting"] >= _MOSTLY * found["inside"])
        & ((found["start"] < found["first"]) | (found["end"] > found["last"]))
        & ((is_long & (size >= _WITH_OTHERS)) | (is_shared & (size >= _BRIEFLY)))
    )
    compared = found["variable"].map(overlap.groupby("variable")["series"].nunique())
    most = likely.groupby(found["variable"]).transform("sum") >= compared / 2
    enough = (found["fitting"] * likely).groupby(found["variable"]).transform("sum") >= _FEWEST
    return found[likely & ((most & enough) | (is_long & (size >= _ALONE)))]


def _opens_a_break(found: pd.DataFrame, stored: pd.DataFrame, season: int) -> pd.Series:
    """False where it closes one, as the correction of a slip in the unit does. By variable."""
    cells = stored.loc[stored["series"].isin(found.index), ["series", "ordinal", "value"]]
    earlier = cells.assign(ordinal=cells["ordinal"] + season)
    steps = cells.merge(earlier, on=["series", "ordinal"], suffixes=("", "_before"))
    steps["step"] = np.log((steps["value"] / steps["value_before"]).abs())
    steps["step"] -= steps.groupby("series")["step"].transform("median")
    at_start = found["start"] < found["first"]
    joins = pd.MultiIndex.from_arrays(
        [found.index, found["first"].where(at_start, found["last"] + 1)]
    )
    before = steps.set_index(["series", "ordinal"])["step"].reindex(joins).fillna(0).to_numpy()
    after = before + np.log(found["factor"]) * np.where(at_start, 1, -1)
    return (after.abs() - np.abs(before)).groupby(found["variable"]).transform("sum") > 0
