"""Brings a dataset's settings together with the names and keys that its series have now."""

from collections import defaultdict
from typing import Any

from forecasting.config import DatasetConfig
from forecasting.engine.settings.catalogue import Catalogue
from forecasting.engine.settings.successors import Successors, translated
from forecasting.store.data import series, series_keys
from forecasting.store.database import Transaction
from forecasting.text.keys import SIDES, Keyed, Keys, Name, shared


def current_settings(
    transaction: Transaction, dataset_id: int, written: DatasetConfig, arriving: Keyed | None = None
) -> DatasetConfig:
    """`arriving` are the series of a delivery that is about to be judged."""
    written = _renamed(transaction, dataset_id, written)
    if not (written.hierarchy.by or written.selects_by_key):
        return written
    every = series.all_series(transaction, dataset_id)
    return Catalogue(written, current_keys(transaction, dataset_id, every, arriving)).settings


def current_keys(
    transaction: Transaction, dataset_id: int, every: list[Any], arriving: Keyed | None = None
) -> dict[Name, Keys]:
    """Of each series that has delivered values. A merged one has those that its members share."""
    stored = series_keys.load_keys(transaction, dataset_id) | dict(arriving or {})
    if naming := series_keys.chosen_naming(transaction, dataset_id):
        stored = {name: naming.applied(keys) for name, keys in stored.items()}
    by_id, members = {one.id: one for one in every}, defaultdict(list)
    for name in (arriving or {}).keys() - {(one.area, one.variable) for one in every}:
        members[name].append(stored[name])
    for one in every:
        top, name = one, (one.area, one.variable)
        while top.merged_into:
            top = by_id[top.merged_into]
        if one.has_data or name in (arriving or ()):
            members[top.area, top.variable] += [stored[name]] if name in stored else []
    return {
        name: stored.get(name)
        or (own[0]._replace(values=shared(keys.values for keys in own)) if own else Keys())
        for name, own in members.items()
    }


def describe_series(transaction: Transaction, dataset_id: int, written: DatasetConfig) -> list[str]:
    """Brings the view `series` up to date. Returns what is wrong with `hierarchy.by`."""
    is_declared = written.relates_series or written.hierarchy.by or written.hierarchy.totals
    is_labelled = any(own.label or own.unit for own in written.variables.values())
    if not (is_declared or is_labelled or series_keys.has_keys(transaction, dataset_id)):
        return []
    every = series.all_series(transaction, dataset_id)
    keyed = current_keys(transaction, dataset_id, every)
    catalogue = Catalogue(_renamed(transaction, dataset_id, written), keyed)
    # A total that is no longer computed stays one in the earlier vintages.
    shown = [one for one in every if one.is_shown or one.has_data]
    described = catalogue.describe((one.area, one.variable) for one in shown)
    rows = [
        {
            "id": one.id,
            "keys": own.keys or None,
            "label": own.label if own.label != one.variable else None,
            "unit": own.unit,
            "level": own.level if own.is_total else None,
        }
        for one, own in zip(shown, described, strict=True)
    ]
    series_keys.save_descriptions(transaction, rows)
    return catalogue.problems


def _renamed(transaction: Transaction, dataset_id: int, written: DatasetConfig) -> DatasetConfig:
    areas, variables = (
        Successors(series.successions(transaction, dataset_id, side)) for side in SIDES
    )
    return translated(written, areas, variables) if areas or variables else written
