"""Tries several readings, and takes the best if it is sound and clearly the best.

A refusal shows only readings that were tried and found sound, each with its options.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources.choice.judging import Sign, Weight, sound_rows
from forecasting.sources.context import ONE_PERIOD, Doubt, quoted
from forecasting.sources.delivery import Delivery
from forecasting.sources.reading import (
    SPELLING,
    Choice,
    Reading,
    overlay,
    parse_read_options,
    typed,
)

Stated = Callable[[], Iterable[str]]  # the periods that a title speaks of
_CLEAR_LEAD = 0.02  # as a share of the values read
_MOST_SHOWN = 6


@dataclass(eq=False)
class _Candidate:
    choice: Choice
    delivery: Delivery
    signs: list[Sign]
    asks: bool  # it has an option that only the user can vouch for

    @property
    def weight(self) -> Weight:
        return max((sign.weight for sign in self.signs), default=Weight.NONE)

    @property
    def is_dated(self) -> bool:
        """By its own cells."""
        return "period" not in _keys(self.choice)

    @property
    def options(self) -> Choice:
        return (*self.choice, *dict.fromkeys(pair for sign in self.signs for pair in sign.meant))

    @cached_property
    def rows(self) -> pd.DataFrame:
        return sound_rows(self.delivery.rows, self.delivery.frequency)

    @cached_property
    def series(self) -> list[tuple[int, int]]:
        """What it reads, whatever the names: of each series, the count and a hash."""
        rows = self.rows
        marks = rows["value"].to_numpy().view(np.int64) * 31 + rows["period"].to_numpy(np.int64)
        series = rows.assign(mark=marks).groupby(["area", "variable"], observed=True)["mark"]
        return sorted(zip(series.size(), series.sum(), strict=True))

    @cached_property
    def present(self) -> int:
        return int((~self.delivery.rows["missing"]).sum())

    @cached_property
    def score(self) -> int:
        """The values that could be stored."""
        return len(self.rows)

    @cached_property
    def periods(self) -> int:
        return self.rows["period"].nunique()

    def __str__(self) -> str:
        frequency, rows = self.delivery.frequency, self.rows
        if not frequency or rows.empty:
            return "no values"
        last = rows.loc[rows["period"].idxmax()]
        return (
            f"{len(self.series):,} {frequency} series from {frequency.label(rows['period'].min())} "
            f"to {frequency.label(last['period'])}, ending with {last['value']:.10g} for "
            f"{quoted(last['area'], 40)}, {quoted(last['variable'], 40)}"
        )


class _Search:
    def __init__(
        self, read: Callable[[Reading], Delivery], said: Reading, budget: int, stated: Stated
    ) -> None:
        self.read, self.said, self.budget, self.stated = read, said, budget, stated
        self.given = set(said.model_dump(exclude_defaults=True))
        self.tried: set[frozenset[str]] = set()
        self.answers: set[str] = set()
        self.found: list[_Candidate] = []

    def attempt(self, choice: Choice, asks: bool = False) -> _Candidate | UnreadableError:
        """Where it meets a doubt, each answer is tried in turn."""
        self.tried.add(frozenset(choice))
        try:
            delivery = self.read(overlay(self.said, parse_read_options(choice)))
        except UnreadableError as error:
            choices = error.choices if isinstance(error, Doubt) and len(choice) < 5 else []
            if (ONE_PERIOD,) in choices:
                choices = [(f"period={period}",) for period in self.stated()] or choices
            if not choice:
                self.answers = {answer[0] for answer in choices}
            elif choice[0] not in self.answers:  # enough answers would make any guess fit
                choices = [answer for answer in choices if _keys(answer) <= set(SPELLING)]
            self.extend(choice, choices, asks=True)
            return error
        signs = [sign for sign in delivery.signs if self.given.isdisjoint(sign.settled_by)]
        self.found.append(_Candidate(choice, delivery, signs, asks))
        return self.found[-1]

    def extend(self, base: Choice, choices: Iterable[Choice], asks: bool = False) -> None:
        taken = _keys(base) | (set() if asks else self.given)
        choices = iter(choices)  # they may be costly to work out
        while len(self.tried) < self.budget and (choice := next(choices, None)) is not None:
            if frozenset(base + choice) not in self.tried and not taken & _keys(choice):
                self.attempt(base + choice, asks)

    def mend(self, candidate: _Candidate) -> None:
        remedies = [choice for sign in candidate.signs for choice in sign.remedies]
        self.extend(candidate.choice, remedies, candidate.asks)

    def sound(self) -> list[_Candidate]:
        """A few faulty rows pass in the first guess, but a further guess must do better."""
        return [
            one
            for one in self.found
            if one.weight < (Weight.SUSPECT if self.is_guess(one.choice) else Weight.POOR)
            if not one.choice or one.score >= max(1, 0.8 * one.present)
        ]

    def is_guess(self, choice: Choice) -> bool:
        """Whether it began as ours, and not as the answer to a doubt."""
        return bool(choice) and (choice[0] not in self.answers or "period" in _keys(choice))


def choose(
    read: Callable[[Reading], Delivery],
    said: Reading,
    proposals: Callable[[], Iterable[Choice]] = tuple,
    budget: int = 40,
    stated: Stated = tuple,
) -> Delivery:
    """The first guess stands unless it fails, or shows a sign of being wrong."""
    search = _Search(read, said, budget, stated)
    first = search.attempt(())
    if isinstance(first, _Candidate) and first.weight == Weight.NONE:
        return first.delivery
    for candidate in list(search.found):
        search.mend(candidate)
    # A question with a sound answer must not be dodged by reading something else.
    answers = [one for one in search.sound() if one.asks and one.is_dated]
    if any(one.rows["period"].max().year >= 1970 for one in answers):
        raise _refusal(first, answers)
    search.extend((), proposals())
    for candidate in sorted(search.found, key=lambda one: one.weight)[:4]:
        search.mend(candidate)
    rivals = _best([one for one in search.sound() if not one.asks])
    if len(rivals) == 1:
        return replace(rivals[0].delivery, signs=())
    dated = [one for one in search.sound() if one.is_dated]
    raise _refusal(first, rivals or answers or _best(dated) or search.sound()[:2])


def _keys(choice: Choice) -> set[str]:
    return {pair.partition("=")[0] for pair in choice}


def _best(sound: list[_Candidate]) -> list[_Candidate]:
    """One reading, or several that differ and are about as good."""
    if not sound:
        return []
    if not sound[0].choice:  # more values in fewer periods are keys or dates taken for values
        sound = [one for one in sound if one.periods >= sound[0].periods]
    top = max(one.score for one in sound)
    close = [one for one in sound if one.score >= top - _CLEAR_LEAD * top]
    first = close[0]
    if not first.choice and first.weight < Weight.OPEN:
        better = [one for one in close if not one.weight and one.score > first.score]
        return [max(better, key=lambda one: one.score, default=first)]
    if first.choice:
        best = max((one.score, -one.weight) for one in close)
        close = [one for one in close if (one.score, -one.weight) == best]
    return [a for at, a in enumerate(close) if all(a.series != b.series for b in close[:at])]


def _refusal(first: _Candidate | UnreadableError, rivals: list[_Candidate]) -> UnreadableError:
    kind, cause = UnreadableError, str(first)
    if isinstance(first, _Candidate):
        worst = max(first.signs, key=lambda sign: sign.weight)
        cause = f"Its layout is in doubt: as first read, {worst.text}."
        if not rivals:
            cause += " No better reading was found. Save it as area, variable, period and value."
    elif isinstance(first, Doubt):
        kind = type(first)
    shown = {typed(one.options): one for one in rivals[:_MOST_SHOWN]}
    if any(not one.is_dated for one in rivals):
        cause += " If the whole file is for one period or year, check the one below."
    if shown:
        cause += " Choose one of these:" if len(shown) > 1 else " It can be read this way:"
    error = kind("\n".join([cause, *(f"  {text}  gives {one}" for text, one in shown.items())]))
    error.offers = [(one.options, str(one)) for one in shown.values()]
    if isinstance(first, UnreadableError):
        error.offers, error.is_misfit = error.offers or first.offers, first.is_misfit
    return error
