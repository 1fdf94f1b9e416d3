"""Days, weeks or months combined into longer periods, when the user says how."""

import numpy as np
import pandas as pd

from forecasting.periods import Frequency
from forecasting.sources.context import Context
from forecasting.sources.reading import option
from forecasting.text.wording import counted

_KEY = ["area", "variable", "start"]


def aggregate(rows: pd.DataFrame, frequency: Frequency, context: Context) -> pd.DataFrame:
    """One row for each series and period, on its first line. Faulty rows stay as they are."""
    how = context.reading.aggregate
    if how == "sum":
        rows = _weeks_as_days(rows, context)
    months = rows["period"].to_numpy().astype("datetime64[M]")
    start = months - (months.astype(np.int64) % frequency.months).astype("timedelta64[M]")
    rows = rows.assign(start=start.astype("datetime64[s]"), place=np.arange(len(rows)))
    placed = rows["period"].notna() & (rows["area"] != "") & (rows["variable"] != "")
    faulty = ~placed | ~(np.isfinite(rows["value"]) | rows["missing"])
    parts = rows[placed].assign(faulty=faulty[placed]).sort_values(["period", "value"])
    combined = (
        parts.groupby(_KEY, observed=True)
        .agg(
            line=("line", "min"),
            place=("place", "min"),
            value=("value", how),
            known=("value", "count"),
            count=("value", "size"),
            faulty=("faulty", "any"),
            first=("period", "min"),
            last=("period", "max"),
        )
        .reset_index()
    )
    # A sum of part of a period looks like a collapse, so it is no value at all.
    incomplete = combined["faulty"].to_numpy().copy()
    if how == "sum" and len(combined):
        incomplete |= _partly_covered(combined, parts, frequency)
    missing = incomplete | (combined["known"] == 0)
    context.note(f"Made {frequency} values as the {how} of each period's values.")
    if incomplete.any():
        context.note(
            f"Left {counted(int(incomplete.sum()), 'incomplete period')} without a value, "
            "flagged 'incomplete'."
        )
    labels = {start: frequency.label(start) for start in combined["start"].unique()}
    combined = combined.assign(
        value=combined["value"].mask(missing),
        missing=missing,
        period_text=combined["start"].map(labels),
        frequency=frequency.value,
        value_text="",
        flag=np.where(incomplete, "incomplete", ""),
    )
    kept = rows[faulty].assign(
        frequency=np.where(rows["period"][faulty].isna(), "", frequency.value)
    )
    both = pd.concat([combined, kept]).sort_values("place", kind="stable")
    both["period"] = both["start"]
    columns = rows.columns.drop(["start", "place"])
    texts = ["area", "variable", "period_text", "frequency", "value_text", "flag"]
    return both[columns].astype(dict.fromkeys(texts, "str")).reset_index(drop=True)


def _weeks_as_days(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Or a month with five Sundays would seem a quarter larger than one with four."""
    days = pd.DatetimeIndex(rows["period"].dropna().unique()).sort_values()
    how = context.reading.weeks or ("whole" if context.remembered.aggregate else None)
    is_weekly = days.day_of_week.nunique() == 1 and (
        how or 7 in np.diff(days) / np.timedelta64(1, "D")
    )
    if how == "whole" or not is_weekly or (rows["frequency"] != "daily").all():
        return rows
    how = how or ["starting", *["centred"] * 3, *["ending"] * 3][days[0].day_of_week]
    context.pin(weeks=how)
    context.note(
        f"Shared each week out by its days, as the week {how} on its date "
        f"({option('weeks', 'starting')}, centred, ending or whole if not)."
    )
    copies = np.where(rows["period"].notna() & np.isfinite(rows["value"]), 7, 1)
    rows = rows.take(np.arange(len(rows)).repeat(copies)).reset_index(drop=True)
    offsets = np.arange(len(rows)) - (copies.cumsum() - copies).repeat(copies)
    offsets -= (copies.repeat(copies) > 1) * {"starting": 0, "centred": 3, "ending": 6}[how]
    return rows.assign(
        period=rows["period"] + offsets.astype("timedelta64[D]"),
        value=rows["value"] / copies.repeat(copies),
    )


def _partly_covered(
    combined: pd.DataFrame, parts: pd.DataFrame, frequency: Frequency
) -> np.ndarray:
    """The periods that the delivery's dates begin or end within, or that lack a month."""
    written = parts["frequency"].iloc[0]
    days = pd.DatetimeIndex(parts["period"].unique())
    if written != "daily" or (days.is_month_start | days.is_month_end).all():
        months = Frequency(written).months if written != "daily" else 1
        if written == "daily" and len(days) > 1:
            months = max(1, round(np.diff(days).min() / np.timedelta64(1, "D") / 30.4))
        return (combined["known"] * months < frequency.months).to_numpy()
    step = pd.Series(days).diff().median() if len(days) > 1 else pd.Timedelta(days=1)
    # Working days leave a weekend and a holiday open at either end.
    slack = max(step, pd.Timedelta(days=4 if (days.day_of_week < 5).all() and len(days) > 4 else 1))
    end = combined["start"] + pd.DateOffset(months=frequency.months)
    return ((days[0] - combined["start"] >= slack) | (end - days[-1] > slack)).to_numpy()
