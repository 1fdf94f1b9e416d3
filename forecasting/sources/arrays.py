"""Small bridges between Arrow's text arrays and numpy."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def text_array(texts: Iterable[str]) -> pa.Array:
    return pa.array(texts, pa.large_string())


def as_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False, writable=True)


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match as a whole. The pattern is RE2's, so the time is linear."""
    return as_numpy(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def holds(texts: pa.Array, mark: str) -> np.ndarray:
    return as_numpy(pc.match_substring(texts, mark))


def replace_where(texts: pa.Array, where: np.ndarray, others: pa.Array) -> pa.Array:
    return pc.replace_with_mask(texts, pa.array(where), others) if len(others) else texts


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
