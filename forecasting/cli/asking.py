"""Asks the person at the terminal how a file is to be read."""

import os
import select
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from forecasting.errors import UnreadableError, UsageError
from forecasting.text.names import printable

if TYPE_CHECKING:
    from forecasting.sources.delivery import Delivery
    from forecasting.sources.reading import Reading

# A script may have been started from a terminal, so no question waits for ever.
_SECONDS_UNASKED, _SECONDS_ASKED = 60, 900


def can_ask() -> bool:
    """Whether this is the foreground command of a terminal, with nothing redirected."""
    with suppress(OSError, ValueError, AttributeError):
        is_whole = all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))
        return is_whole and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return False


def review(read: Callable[["Reading"], "Delivery"], *, confirms: bool) -> "Delivery":
    """A doubt is settled by a number or by options. With `confirms`, the reading needs a yes."""
    from forecasting.sources.reading import parse_read_options
    from forecasting.sources.summary import summary

    pairs: list[str] = []
    seconds = _SECONDS_ASKED if confirms else _SECONDS_UNASKED
    while True:
        try:
            delivery = read(parse_read_options(pairs))
        except UnreadableError as error:
            if not (error.offers or confirms or pairs):
                raise
            offers = [choice for choice, _ in error.offers]
            _show(str(error).partition("\n")[0] if offers else str(error))
            for number, (choice, gives) in enumerate(error.offers, 1):
                _show(f"  {number}. {shlex.join(choice)} gives {gives}")
            question = "Type " + "a number, " * bool(offers) + "KEY=VALUE, or nothing to refuse it:"
            if not isinstance(answer := _ask(question, seconds, offers), list):
                raise
        else:
            if not confirms:
                return delivery
            _show("\n  ".join([f"{delivery.name} reads as:", *summary(delivery), *delivery.notes]))
            answer = _ask("Load it? Type y, n, or KEY=VALUE to read it another way:", seconds, [])
            if answer is True:
                return delivery
            if answer is False:
                raise UnreadableError(f"{delivery.name}: Its reading was not confirmed.")
        again = {pair.partition("=")[0] for pair in answer}
        pairs = [*(pair for pair in pairs if pair.partition("=")[0] not in again), *answer]


def _ask(question: str, seconds: int, offers: list[tuple[str, ...]]) -> list[str] | bool:
    """Options, or whether the answer was yes. Silence is a no."""
    from forecasting.sources.reading import parse_read_options

    while True:
        print(question, end=" ", file=sys.stderr, flush=True)
        if sys.stdin.isatty() and not select.select([sys.stdin], [], [], seconds)[0]:
            _show(f"\nNo answer came in {seconds} seconds.")
            return False
        answer = sys.stdin.readline().strip()
        if answer.lower() in ("", "n", "no", "y", "yes"):
            return answer.lower().startswith("y")
        if answer in (numbered := {str(at): own for at, own in enumerate(offers, 1)}):
            return list(numbered[answer])
        try:
            pairs = [word for word in shlex.split(answer) if word not in ("--read", "-r")]
            parse_read_options(pairs)
        except (UsageError, ValueError) as error:
            _show(str(error))
        else:
            return pairs


def _show(text: str) -> None:
    for line in text.split("\n"):
        print("  " * line.startswith(" ") + printable(line.strip()), file=sys.stderr)
