"""Reads a long CSV, or one with a column per variable."""

from pathlib import Path

import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.periods import Frequency
from forecasting.sources.delivery import Delivery
from forecasting.sources.reading import Reading


def read_file(
    path: Path,
    options: Reading = Reading(),  # noqa: B008
    remembered: Reading | None = None,
) -> Delivery:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise UnreadableError(f"{path.name}: {error}") from None
    frame = frame.rename(columns={"year": "period"}).assign(line=frame.index + 2)
    if not {"area", "period"} <= set(frame):
        raise UnreadableError(f"{path.name} has no area and period columns.")
    if "variable" not in frame:
        frame = frame.melt(["line", "area", "period"]).sort_values("line", kind="stable")
    forms = {"yearly": r"\d{4}", "quarterly": r"\d{4}-Q[1-4]", "monthly": r"\d{4}-(0\d|1[0-2])"}
    rows = frame.assign(period_text=frame.period, value_text=frame.value, frequency="", flag="")
    for frequency, form in forms.items():
        rows.loc[rows.period.str.fullmatch(form), "frequency"] = frequency
    readable = rows.period[rows.frequency != ""]
    starts = {text: pd.Period(text).start_time for text in readable.unique()}
    rows["period"] = pd.to_datetime(readable.map(starts)).astype("datetime64[s]")
    rows["missing"] = rows.value == ""
    numeric = pd.to_numeric(rows.value, errors="coerce").notna()
    rows["value"] = rows.value[numeric].map(float).astype(float)
    found = Frequency(rows.frequency[rows.frequency != ""].mode()[0]) if starts else None
    found = options.frequency or (remembered and remembered.frequency) or found
    return Delivery(
        path.name,
        rows.reset_index(drop=True),
        found,
        Reading(frequency=found),
        (),
        lambda wanted: [lines[line - 1] for line in wanted],
    )
