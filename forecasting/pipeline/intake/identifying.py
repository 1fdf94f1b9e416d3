"""Gives a delivery's series the names that the dataset knows them by."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from forecasting.engine.relations.delivered_totals import with_totals
from forecasting.pipeline.intake.screening import present_names
from forecasting.store.bulk import unpack
from forecasting.store.data import batches, series, series_keys
from forecasting.store.data.batches import Batch
from forecasting.store.database import Transaction
from forecasting.text.keys import Keyed, Keys, Name, folded


def staged_rows(
    transaction: Transaction, batch: Batch, staged: bytes
) -> tuple[pd.DataFrame, dict[Name, Keys]]:
    keyed = series_keys.decoded(batches.load_frame(transaction, batch.id, "keys"))
    return identify(transaction, batch.dataset_id, unpack(staged), keyed, batch.area_code)


def identify(
    transaction: Transaction, dataset_id: int, rows: pd.DataFrame, keyed: Keyed, code: str | None
) -> tuple[pd.DataFrame, dict[Name, Keys]]:
    """The rows and their keys, under those names. `code` is the key that tells namesakes apart."""
    naming = series_keys.chosen_naming(transaction, dataset_id)
    present = present_names(transaction, dataset_id)
    if naming:
        stored = series.all_series(transaction, dataset_id)
        spelled = {folded(part): part for one in stored for part in (one.area, one.variable)}
        keyed = {name: naming.applied(keys) for name, keys in keyed.items()}
    apart = _by_code(series_keys.load_keys(transaction, dataset_id), code) if code else None

    def known_as(name: Name) -> Name:
        keys = keyed.get(name, Keys())
        if not all(name):  # a faulty row stays one
            return name
        if naming and naming.fits(keys):
            area, variable = (spelled.get(folded(part), part) for part in naming.name(keys))
            name = area, variable
        elif apart:
            name = apart(name[0], keys), name[1]
        return present(*name) if present else name

    if rows.empty or not (naming or present or apart):
        return rows, dict(keyed)
    codes = rows.groupby(["area", "variable"], sort=False).ngroup().to_numpy()
    firsts = rows[["area", "variable"]].take(np.unique(codes, return_index=True)[1])
    names = {name: known_as(name) for name in firsts.itertuples(index=False, name=None)}
    areas, variables = (
        pd.Categorical(own).take(codes) for own in zip(*names.values(), strict=True)
    )
    keyed = {names[name]: keys for name, keys in keyed.items() if name in names}
    return rows.assign(area=areas, variable=variables), keyed


def _by_code(stored: Keyed, code: str) -> Callable[[str, Keys], str]:
    """An area keeps its name whether or not its namesake is in the same delivery."""
    areas = {
        (folded(keys.joined(keys.area)), folded(label)): area
        for (area, _), keys in stored.items()
        if (label := keys.get(code))
    }
    taken = {name for name, _ in areas}

    def named(area: str, keys: Keys) -> str:
        own, label = keys.joined(keys.area), keys.get(code) or ""
        apart = f"{own}, {label}" if label and folded(own) in taken else area
        return areas.get((folded(own), folded(label)), apart)

    return named


def arriving_keys(
    rows: pd.DataFrame, keyed: Keyed, stored: Keyed, spelled: Mapping[Name, Name]
) -> dict[Name, Keys]:
    """Of each series with a value, on top of those that it has. `spelled` is by folded name."""
    found = {}
    named = rows[(rows["area"] != "") & (rows["variable"] != "")]
    for name, new in with_totals(named, keyed, stored.items()).items():
        name = spelled.get((folded(name[0]), folded(name[1])), name)
        old = stored.get(name, Keys())
        is_named = old.area or old.variable
        # A file of areas and variables says nothing of the keys that a series was named by.
        summed = old.summed if is_named and not new.values else (*old.summed, *new.summed)
        found[name] = (old if is_named else new)._replace(
            values={**old.values, **new.values}, summed=tuple(dict.fromkeys(summed))
        )
    return found
