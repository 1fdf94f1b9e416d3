"""Applies operators' earlier decisions to a delivery, before the gate sees it."""

from collections import defaultdict
from collections.abc import Callable

import pandas as pd

from forecasting.pipeline.observed.asserted import KEY, is_among
from forecasting.quality.gate import entry_keys
from forecasting.store.data import batches, findings, observations, series
from forecasting.store.data.batches import Batch
from forecasting.store.database import Transaction
from forecasting.text.names import name_key

Name = tuple[str, str]
_VALUE = [*KEY, "value"]


def present_names(transaction: Transaction, dataset_id: int) -> Callable[[str, str], Name] | None:
    """None if no series was ever renamed."""
    former = series.former_names(transaction, dataset_id)
    if not former:
        return None
    exact = {(name_key(row[0]), name_key(row[1])): (row[2], row[3]) for row in former}
    # An area that was renamed whole takes along the variables that it gets later, and vice versa.
    whole: list[dict[str, str]] = []
    for place, column in enumerate(("area", "variable")):
        in_use = set(map(name_key, series.names_in_use(transaction, dataset_id, column)))
        moved = defaultdict(set)
        for row in former:
            moved[name_key(row[place])].add(row[place + 2])
        whole.append({k: min(to) for k, to in moved.items() if len(to) == 1 and k not in in_use})

    def present(area: str, variable: str) -> Name:
        keys = name_key(area), name_key(variable)
        return exact.get(keys) or (whole[0].get(keys[0], area), whole[1].get(keys[1], variable))

    return present


def passed_over(
    transaction: Transaction, batch: Batch, rows: pd.DataFrame, history: pd.DataFrame
) -> dict[str, pd.Series]:
    """The rows that would undo a decision, by the words for why. `rows` have their `series`."""
    drops = observations.load_drops(transaction, batch.dataset_id)
    drops = drops[drops["stands"]]
    found = {}
    if len(drops):
        whole = rows["series"].isin(drops["series"][drops["period"].isna()])
        why = "as dropped; `series restore` undoes that"
        found[why] = whole | is_among(rows, drops.dropna(), _VALUE)
    if batch.is_fetched:
        for other in batches.batches_in(transaction, batch.dataset_id, "withdrawn"):
            if other.kind == batch.kind:
                why = f"as part of the withdrawn batch {other.id}; `withdraw --undo` puts it back"
                found[why] = _repeats_withdrawn(transaction, other, rows, history)
    if batch.status == "rejected":
        later = history[history["version"] > batch.version]
        found["as changed since the batch came"] = is_among(rows, later, KEY)
    changes = ~rows["missing"] & (rows["value"] != rows["stored_value"])
    return {why: chosen & changes for why, chosen in found.items() if (chosen & changes).any()}


def _repeats_withdrawn(
    transaction: Transaction, withdrawn: Batch, rows: pd.DataFrame, history: pd.DataFrame
) -> pd.Series:
    """A source is asked again each night. Once it changes one of those values, it is corrected."""
    stored = history[history["batch_id"] == withdrawn.id].dropna(subset="value")
    entries = findings.load_entries(transaction, withdrawn.dataset_id, "withdrawn")
    held = set(entry_keys(entries[entries["last_batch_id"] == withdrawn.id]))
    keys = entry_keys(rows[rows["area"].isin({key[0] for key in held})])
    if not (is_among(stored, rows, _VALUE).all() and held <= set(keys)):
        return pd.Series(False, rows.index)
    return is_among(rows, stored, _VALUE) | rows.index.isin(keys.index[keys.isin(held)])
