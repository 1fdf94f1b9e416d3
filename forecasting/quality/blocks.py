"""Runs a suite on a large delivery in blocks, so that its evidence is never all in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from forecasting.quality.suites import Result, all_findings

ROWS_AT_ONCE = 250_000
_COUNTS = ("element_count", "unexpected_count", "missing_count", "observed_value")


def in_blocks(
    rows: pd.DataFrame, series: pd.Series, check: Callable[[pd.DataFrame], list[Result]]
) -> list[Result]:
    """As `check(rows)`, for a suite whose verdict on a row depends only on the row's series."""
    parts = [check(block) for block in _blocks(rows, series)]
    results = parts[0] if len(parts) == 1 else map(_joined, zip(*parts, strict=True))
    return [
        replace(result, findings=as_text(result.findings)) if len(result.findings) else result
        for result in results
    ]


def as_text(rows: pd.DataFrame) -> pd.DataFrame:
    """With plain texts in place of the categories."""
    columns = rows.select_dtypes("category")
    return rows.assign(
        **{
            name: pd.array(own.cat.categories, "str").take(
                own.cat.codes.to_numpy(), allow_fill=True
            )
            for name, own in columns.items()
        }
    )


def _blocks(rows: pd.DataFrame, series: pd.Series) -> Iterator[pd.DataFrame]:
    if len(rows) <= ROWS_AT_ONCE:
        yield rows
        return
    numbers = series % -(-len(rows) // ROWS_AT_ONCE)
    for number in numbers.unique():
        yield rows[numbers == number]


def _joined(parts: Sequence[Result]) -> Result:
    raws = [part.raw for part in parts]
    raw = next((raw for raw in raws if not raw.success), raws[0])
    # What Data Docs show of it. Only a count of the rows has an observed value.
    counts = {
        key: sum(own.result.get(key) or 0 for own in raws) for key in _COUNTS if key in raw.result
    }
    if rows := counts.get("element_count"):
        failed, missing = counts["unexpected_count"], counts.get("missing_count", 0)
        share = 100 * failed / (rows - missing) if rows > missing else None
        shares = {
            "unexpected_percent": share,
            "unexpected_percent_nonmissing": share,
            "unexpected_percent_total": 100 * failed / rows,
            "missing_percent": 100 * missing / rows,
        }
        counts |= {key: value for key, value in shares.items() if key in raw.result}
    raw.result = counts
    return replace(
        parts[0],
        rows_checked=sum(part.rows_checked for part in parts),
        findings=all_findings(parts).sort_index(),
        whole=next((part.whole for part in parts if part.whole), None),
        raw=raw,
    )
