"""Small bridges between Arrow's text arrays and numpy."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_TEXTS_PER_THREAD = 100_000


def text_array(texts: Iterable[str]) -> pa.Array:
    return pa.array(texts, pa.large_string())


def as_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False, writable=True)


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match as a whole. The pattern is RE2's, so the time is linear."""
    starts = range(0, len(texts) or 1, _TEXTS_PER_THREAD)
    found = on_all_cores(
        lambda part: as_numpy(pc.match_substring_regex(part, f"^(?:{pattern})$")),
        [texts.slice(start, _TEXTS_PER_THREAD) for start in starts],
    )
    return np.concatenate(found)


def on_all_cores(work: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    """For Arrow's kernels, which release the interpreter's lock but use one core each."""
    if len(parts) < 2 or sum(map(len, parts)) <= _TEXTS_PER_THREAD:
        return list(map(work, parts))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(work, parts))


def holds(texts: pa.Array, mark: str) -> np.ndarray:
    return as_numpy(pc.match_substring(texts, mark))


def replace_where(texts: pa.Array, where: np.ndarray, others: pa.Array) -> pa.Array:
    return pc.replace_with_mask(texts, pa.array(where), others) if len(others) else texts


def factorize_runs(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `pd.factorize`, but quicker for a key that stays the same over many rows."""
    changes = ids[1:] != ids[:-1]
    if np.count_nonzero(changes) * 10 >= len(ids):
        return pd.factorize(ids)
    starts = np.append(0, np.flatnonzero(changes) + 1)
    codes, distinct = pd.factorize(ids[starts])
    return codes.repeat(np.diff(starts, append=len(ids))), distinct


def pair_codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number for each distinct pair, small enough to count with."""
    pairs = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    return pairs if pairs.max(initial=0) < 2 * len(pairs) else pd.factorize(pairs)[0]


def distinct_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs numbered from 0 in order of appearance, and the place where each appears first."""
    codes = pd.factorize(pair_codes(first, second))[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def count_codes(codes: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(codes))) if len(codes) else 0


def last_marked(marked: np.ndarray) -> np.ndarray:
    """For each place, the nearest marked place at or before it; -1 where there is none."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))
