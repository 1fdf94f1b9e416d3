"""The series that a member reads together, if it takes many at once.

Neighbours in name are cut apart where a name's hash is least, and again until the parts are small.
A series that comes or goes then changes its own batch, and seldom another.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from hashlib import blake2b

import numpy as np

from forecasting.engine.history.life import opening
from forecasting.engine.history.past import SHIFT, declared_anomalies
from forecasting.engine.selection.fingerprint import digest
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Batch, Series
from forecasting.models.arrays import without_trailing_gap

LARGEST = 128  # so that most have near the 100 that Chronos-2's authors advise
LEAST_VALUES = 5


def in_batches(series: Sequence[Series], settings: Settings) -> list[Series]:
    """In the same order, each with its batch."""
    seen = [_as_seen(one, settings) for one in series if not (one.has_ended or one.drivers)]
    seen = [one for one in seen if np.isfinite(one.values).sum() >= LEAST_VALUES]
    seen.sort(key=lambda one: (one.variable, one.area))
    hashes = [blake2b(repr(one.name).encode(), digest_size=8).digest() for one in seen]
    batch_of: dict[tuple[str, str], Batch] = {}
    for part in _parts(hashes, 0, len(seen)):
        facts = [(one.name, one.start, one.extra_steps, digest(one.values)) for one in seen[part]]
        batch = Batch(tuple(seen[part]), digest(np.empty(0), repr(facts)))
        batch_of |= {one.name: batch for one in batch.series}
    return [replace(one, batch=batch_of.get(one.name)) for one in series]


def _parts(hashes: list[bytes], first: int, end: int) -> Iterator[slice]:
    if end - first <= LARGEST:
        yield slice(first, end)
    else:
        cut = min(range(first + 1, end), key=hashes.__getitem__)
        yield from (*_parts(hashes, first, cut), *_parts(hashes, cut, end))


def _as_seen(series: Series, settings: Settings) -> Series:
    """As delivered, which makes its errors unlike ours, but for what the user has declared."""
    values = np.where(np.isfinite(series.values), series.values, np.nan)
    values[: opening(values, series.frequency.season)] = np.nan
    for position, kind, until in declared_anomalies(series, settings):
        values[0 if kind == SHIFT else position : (until or position) + (kind != SHIFT)] = np.nan
    first = int(np.isnan(values).argmin()) if len(values) else 0
    if len(without_trailing_gap(values)) < len(values):
        first = len(values)  # its latest values are disowned, and only our models know what follows
    return replace(series, start=series.start + first, values=values[first:], common_moves=())
