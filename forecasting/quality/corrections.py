"""Which quarantine entries a later delivery settles."""

import pandas as pd

from forecasting.quality.blocks import as_text
from forecasting.quality.gate import entry_keys

# A correction agrees with the entry in every field but the one that was wrong.
_SAME_FIELDS = {
    "area": ["variable", "period", "value"],
    "variable": ["area", "period", "value"],
    "period": ["area", "variable", "value"],
    "value": ["area", "variable", "period"],
}
_WRONG_FIELD = {"new_area": "area", "new_variable": "variable", "future_period": "period"}


def corrected_entries(entries: pd.DataFrame, rows: pd.DataFrame) -> list[int]:
    """The ids of the open `entries` that the judged `rows` put right."""
    rows = as_text(
        rows[rows["area"].isin(entries["area"]) | rows["variable"].isin(entries["variable"])]
    )
    still_bad = set(entry_keys(rows[rows["outcome"] == "quarantined"]))
    entries = entries[~entry_keys(entries).isin(still_bad)]
    wrong = entries["check_name"].map(_WRONG_FIELD).fillna(entries["fault"])
    stored = rows[rows["outcome"].isin(["accepted", "unchanged"])]
    # "n/a?" that comes back as an empty cell is settled too. A doubted number is not.
    emptied = (entries[wrong == "value"], rows[rows["missing"]], _SAME_FIELDS["value"])
    # Only a new value can be the one that was misplaced.
    new = rows[rows["outcome"] == "accepted"]
    moved = [(entries[wrong == field], new, _SAME_FIELDS[field]) for field in _SAME_FIELDS]
    redelivered = (entries[wrong != "period"], stored, _SAME_FIELDS["value"])
    ids = [
        candidates.merge(matches[same].dropna(), on=same)["id"]
        for candidates, matches, same in (redelivered, emptied, *moved)
    ]
    return pd.concat(ids).unique().tolist()
