"""What reading a file or a query gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from forecasting.periods import Frequency
from forecasting.sources.choice.judging import Sign
from forecasting.sources.reading import Reading
from forecasting.text.keys import Keyed


@dataclass(frozen=True)
class Delivery:
    """One row of `rows` per value cell of the source, good or bad, in the source's order.

    ===========  ==========================================================================
    line         int64: the line of the file, or row of the sheet or result, counted from 1
    area         str, "" where the cell is empty; one spelling per `name_key`, after aliases
    variable     likewise
    period       datetime64[s]: the period's first day, NaT where it cannot be read
    period_text  str: the period as written, such as 2009/10
    frequency    str: the frequency this row's period is written in, "" where it is unreadable
    value        float64: NaN where missing or unreadable; may be infinite
    value_text   str: the cell as written; needed only where `value` is not finite
    missing      bool: the cell is empty or holds a mark for "no value"
    flag         str: the publisher's flag, "" for none
    ===========  ==========================================================================
    """

    name: str
    rows: pd.DataFrame
    frequency: Frequency | None  # None only when no period could be read
    reading: Reading  # pins every guess, so that the next file is read alike
    notes: tuple[str, ...]  # what was passed over or assumed, a sentence each
    raw_text: Callable[[Sequence[int]], list[str]]  # the source's text at these lines
    signs: tuple[Sign, ...] = ()  # that it was misread
    totals: dict[str, list[str]] = field(default_factory=dict)  # the areas within each area
    keys: Keyed = field(default_factory=dict)  # none for a file of areas and variables
