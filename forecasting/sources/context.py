"""What the steps of one reading share: the options in force, and what was found out."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from forecasting.errors import UnreadableError
from forecasting.sources.reading import LAYOUT, PLACE, SPELLING, Choice, Reading, overlay, without

ONE_PERIOD = "period=2024"  # tried for a file that names no year


@dataclass
class Context:
    said: Reading  # by the user, now
    remembered: Reading = field(default_factory=Reading)
    notes: list[str] = field(default_factory=list)
    pins: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.reading = overlay(self.remembered, self.said)

    @property
    def bound(self) -> bool:
        """Whether earlier deliveries set a layout that this one has to fit."""
        return self.remembered.layout is not None

    def with_options(self, said: Reading) -> "Context":
        """A copy for one more attempt."""
        kept = without(self.remembered, *LAYOUT, *SPELLING, *PLACE) if said.afresh else None
        return Context(said, kept or self.remembered, list(self.notes), dict(self.pins))

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def pin(self, **guesses: Any) -> None:
        self.pins.update(guesses)


class Doubt(UnreadableError):
    """A refusal with the options that may settle it. They are tried before any is shown."""

    def __init__(self, cause: str, *choices: Choice | str) -> None:
        super().__init__(cause)
        self.choices = [(one,) if isinstance(one, str) else one for one in choices]


class NoTableError(Doubt):
    """There is nothing like a table of periods and values, as on a sheet of notes."""


def misfit(difference: str, *choices: Choice | str) -> Doubt:
    """The error for a delivery that differs from the earlier ones of its dataset."""
    doubt = Doubt(
        f"It does not fit this dataset's earlier deliveries: {difference}. If these are other "
        "series, load it into another dataset.",
        *choices,
        "afresh=true",
    )
    doubt.is_misfit = True
    return doubt


def quoted(text: str, most: int = 60) -> str:
    """A text from the file, short and with control characters escaped."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listed(texts: Iterable[str], most: int = 8) -> str:
    distinct = list(dict.fromkeys(texts))
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + rest


def at_lines(lines: Collection[Any], most: int = 6) -> str:
    """`line 3`, or `lines 1-4, 9`."""
    runs: list[list[int]] = []
    for line in map(int, lines):
        if runs and line <= runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    shown = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:most])
    rest = f" and others ({len(lines):,} in all)" if len(runs) > most else ""
    return f"line {shown}" if len(lines) == 1 else f"lines {shown}{rest}"
