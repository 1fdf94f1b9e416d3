"""The values that nobody delivers: totals, derived variables and merged series.

They are appended over the delivered ones, which can still be read by leaving the computed rows out.
Fitting, snapshots, charts and scoring then need no special case for them.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.engine.relations.prepare import complete
from forecasting.engine.settings import Settings
from forecasting.engine.settings.kinds import Kinds
from forecasting.engine.settings.records import Series
from forecasting.periods import Frequency
from forecasting.periods.columns import to_periods
from forecasting.pipeline.observed.asserted import KEY
from forecasting.pipeline.observed.merging import Merger
from forecasting.store.data import batches, observations, series
from forecasting.store.database import Transaction
from forecasting.store.watching import alerts
from forecasting.text.names import name_key

_CELL = ["area", "variable", "period"]


class Arranged(NamedTuple):
    """The delivered series with their mergers carried out, by id."""

    series: dict[int, Series]
    retired: frozenset[tuple[str, str]]
    short: list[str]  # merged series whose last value seems to lack a member's


def merger_of(
    transaction: Transaction, dataset_id: int, history: pd.DataFrame, settings: Settings
) -> Merger:
    links = series.mergers(transaction, dataset_id)
    names = observations.load_series_names(transaction, dataset_id) if links else None
    variables = {} if names is None else dict(zip(names["series"], names["variable"], strict=True))
    derived, kinds = set(map(name_key, settings.derived)), Kinds(settings)
    adds_up = cache(lambda name: kinds[name] != "rate" and name_key(name) not in derived)
    unknown = observations.unknown_cells(transaction, dataset_id)
    return Merger(
        history[~history["is_computed"]],
        links,
        lambda one: adds_up(variables[one]),
        list(zip(unknown["series"], unknown["period"], strict=True)),
    )


def arrange(
    transaction: Transaction,
    dataset_id: int,
    history: pd.DataFrame,
    frequency: Frequency,
    settings: Settings,
    *,
    padded: bool = False,
) -> Arranged:
    """If `padded`, a series reaches to its dropped values, so that a total has no zero for them."""
    names = observations.load_series_names(transaction, dataset_id)
    cells = observations.delivered(history)
    merger = merger_of(transaction, dataset_id, history, settings)
    if merger.links:
        alone = cells.loc[~cells["series"].isin(merger.involved), ["series", "period", "value"]]
        cells = pd.concat([alone, merger.values()]).sort_values(["series", "period"])
    if padded:
        unknown = observations.unknown_cells(transaction, dataset_id)
        dropped = unknown[~unknown["is_held"] & unknown["series"].isin(cells["series"])]
        if len(dropped):
            cells = pd.concat([cells, dropped[KEY]]).drop_duplicates(KEY).sort_values(KEY)
    valued = cells.dropna(subset="value")
    cells = cells[cells["series"].isin(valued["series"])] if padded else valued
    found = observations.to_series(cells, names, frequency)
    retired = names[names["series"].isin(series.retired(transaction, dataset_id))]
    return Arranged(
        found,
        frozenset(zip(retired["area"], retired["variable"], strict=True)),
        [
            f"{', '.join(found[one].name)}, {frequency.label(period)}"
            for one, period in merger.short
            if one in found
        ],
    )


def store_computed(
    transaction: Transaction, dataset_id: int, frequency: Frequency, settings: Settings
) -> None:
    """Bring the computed observations up to date, by appending as any delivery would."""
    history = observations.load_history(transaction, dataset_id)
    names = observations.load_series_names(transaction, dataset_id)
    arranged = arrange(transaction, dataset_id, history, frequency, settings, padded=True)
    wanted = _cells(complete(list(arranged.series.values()), settings, retired=arranged.retired))
    shown = observations.standing(history).merge(names, on="series")
    own = observations.delivered(history).merge(names, on="series")
    both = wanted.merge(
        shown[[*_CELL, "value", "is_computed"]], how="outer", on=_CELL, suffixes=("", "_shown")
    ).merge(own[[*_CELL, "value", "label", "flag"]], how="left", on=_CELL, suffixes=("", "_own"))
    computed = both["value"] != both["value_own"]
    covered = both["is_computed"].fillna(False).astype(bool) & ~computed
    rows = both.assign(
        is_computed=computed, label=both["label"].mask(computed), flag=both["flag"].mask(computed)
    )[(both["value"] != both["value_shown"]) | covered]
    if len(rows):
        batch_id = batches.create_batch(transaction, dataset_id, "computed", "totals and derived")
        observations.append_observations(transaction, dataset_id, batch_id, rows)
        counts = {"read": len(rows), "accepted": len(rows)}
        batches.finish_batch(transaction, batch_id, "accepted", counts)
    _alert_of_short(transaction, dataset_id, arranged.short)


def _cells(all_series: Sequence[Series]) -> pd.DataFrame:
    if not all_series:
        types = {"area": "str", "variable": "str", "period": "datetime64[s]", "value": "float64"}
        return pd.DataFrame(columns=list(types)).astype(types)
    lengths = [len(one.values) for one in all_series]
    ordinals = np.concatenate([np.arange(one.start, one.end + 1) for one in all_series])
    return pd.DataFrame(
        {
            "area": pd.array([one.area for one in all_series], "str").repeat(lengths),
            "variable": pd.array([one.variable for one in all_series], "str").repeat(lengths),
            "period": to_periods(ordinals, all_series[0].frequency),
            "value": np.concatenate([one.values for one in all_series]),
        }
    ).dropna(subset="value")


def _alert_of_short(transaction: Transaction, dataset_id: int, short: list[str]) -> None:
    if not short:
        alerts.clear_alert(transaction, dataset_id, "series", "merged")
        return
    alert = make_alert(
        "series",
        "merged",
        "warning",
        f"{len(short):,} merged series fell in a period that one of their members lacks.",
        "The member counts as zero there. Deliver its value, or retire it if it has closed.",
        short[:LISTED],
        len(short),
    )
    alerts.raise_alert(transaction, dataset_id, alert)
