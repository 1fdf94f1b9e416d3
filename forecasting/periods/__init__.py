"""Frequencies, and periods counted as whole numbers so that series are plain arrays."""

from datetime import date
from enum import StrEnum

_SEASONS = {"yearly": 1, "quarterly": 4, "monthly": 12}


class Frequency(StrEnum):
    YEARLY = "yearly"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"

    @property
    def season(self) -> int:
        """Periods in a year."""
        return _SEASONS[self]

    @property
    def months(self) -> int:
        """Months in a period."""
        return 12 // self.season

    def ordinal(self, day: date) -> int:
        """The period that holds `day`, counted from year 0: `ordinal % season` is its season."""
        return (day.year * 12 + day.month - 1) // self.months

    def first_day(self, ordinal: int) -> date:
        year, month = divmod(ordinal * self.months, 12)
        return date(year, month + 1, 1)

    def label_at(self, ordinal: int) -> str:
        return self.label(self.first_day(int(ordinal)))

    def label(self, day: date) -> str:
        """2019, 2019-Q1 or 2019-03."""
        if self is Frequency.YEARLY:
            return str(day.year)
        if self is Frequency.QUARTERLY:
            return f"{day.year}-Q{(day.month + 2) // 3}"
        return f"{day.year}-{day.month:02d}"
