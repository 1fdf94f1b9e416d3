"""Tells when known series stop while new ones start, as when a supplier changes a name."""

import difflib
import shlex
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.engine.settings.records import Series
from forecasting.pipeline.service import Dataset, Service
from forecasting.store.data import observations
from forecasting.store.database import Transaction
from forecasting.store.watching import alerts

_LONGEST_GAP = 1  # periods between the old name's last value and the new one's first
_REVISED = 0.02  # two deliveries of one series may differ by so much
_NEAREST = 20  # of the stopped series, so many are compared in full with a new one
_ALIKE = 0.6  # difflib's own measure of a close match


def review_new_names(
    transaction: Transaction, service: Service, dataset: Dataset, series: dict[int, Series]
) -> None:
    """The alert stands until the old series go on, or are renamed, merged or retired."""
    pairs = list(_successions(transaction, dataset.id, series))
    if not pairs:
        alerts.clear_alert(transaction, dataset.id, "series", "names")
        return
    latest = max(new.end for _, new in pairs)
    going_on = {name for one in series.values() if one.end >= latest for name in one.name}
    commands = list(dict.fromkeys(_command(dataset.name, *pair, going_on) for pair in pairs))
    alert = make_alert(
        "series",
        "names",
        "warning",
        f"{len(pairs):,} new series began where known ones stopped, as if a name had changed.",
        "Until then, the new ones are forecast without the old ones' history. If the old ones were "
        "merged or have closed, use `forecasting series merge` or `forecasting series retire`.",
        commands[:LISTED],
        len(commands),
        cause=" ".join(sorted({" ".join(new.name) for _, new in pairs})),
    )
    alerts.raise_alert(transaction, dataset.id, alert)
    service.reporter.say(f"{dataset.name}: {alert.summary}\n{alert.detail}")


def _successions(
    transaction: Transaction, dataset_id: int, series: dict[int, Series]
) -> Iterator[tuple[Series, Series]]:
    """Each new series, after the one of its area or variable that it most likely continues."""
    living = {id_: one for id_, one in series.items() if not one.is_retired}
    if len({one.end for one in living.values()}) < 2:
        return
    known = observations.load_arrivals(transaction, dataset_id)
    known = known[known["series"].isin(living)]
    ids, came, went_on = (known[name].to_numpy() for name in ("series", "came", "went_on"))
    every = [living[id_] for id_ in ids]
    ends, lasts = np.array([one.end for one in every]), np.array([one.values[-1] for one in every])
    # One whose next value is held or was dropped has not stopped.
    unknown = observations.unknown_cells(transaction, dataset_id).itertuples()
    awaited = [
        row.series
        for row in unknown
        if (one := living.get(row.series)) and one.frequency.ordinal(row.period) > one.end
    ]
    stopped = np.flatnonzero((ends < ends.max(initial=0)) & ~np.isin(ids, awaited))
    if not len(stopped):
        return
    by_name = defaultdict(list)
    for at in stopped:
        for key in enumerate(every[at].name):
            by_name[key].append(at)
    kin = {key: np.array(found) for key, found in by_name.items()}
    for at in np.flatnonzero((came > came.min()) & (came >= went_on[stopped].min())):
        new = every[at]
        old = np.concatenate([kin.get(key, stopped[:0]) for key in enumerate(new.name)])
        old = old[(came[old] < came[at]) & (went_on[old] <= came[at])]
        old = old[(ends[old] < new.end) & (ends[old] >= new.start - 1 - _LONGEST_GAP)]
        apart = np.abs(new.values[np.maximum(ends[old] - new.start, 0)] - lasts[old])
        nearest = (every[each] for each in old[np.argsort(apart)[:_NEAREST]])
        if agreeing := [one for one in nearest if _agree(one, new)]:
            yield max(agreeing, key=lambda one: _likeness(one, new)), new


def _agree(old: Series, new: Series) -> bool:
    """In the periods that they share, if any, as `series rename` requires."""
    first = max(old.start, new.start)
    before = old.values[first - old.start :]
    after = new.values[first - new.start :][: len(before)]
    differing = np.abs(before - after) > _REVISED * np.abs(after)
    return bool(differing.sum() <= np.isfinite(before - after).sum() / 2)


def _likeness(old: Series, new: Series) -> float:
    changed = (old.area, new.area) if old.area != new.area else (old.variable, new.variable)
    ratio = difflib.SequenceMatcher(None, *changed).ratio()
    return ratio if ratio >= _ALIKE else 0


def _command(dataset: str, old: Series, new: Series, going_on: set[str]) -> str:
    """For the whole area or variable, unless some of its series go on under the old name."""
    if old.area != new.area:
        was, now = old.area, new.area
        words = ["--area", was, *["--variable", old.variable] * (was in going_on), "--to", now]
    else:
        was, now = old.variable, new.variable
        words = [*["--area", old.area] * (was in going_on), "--variable", was, "--to-variable", now]
    command = shlex.join(["series", "rename", "-d", dataset, *words, "--reason", "Renamed"])
    return f'If "{was}" is now "{now}": forecasting {command}'
