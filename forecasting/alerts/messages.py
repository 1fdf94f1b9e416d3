"""What alerts say, and how several become one plain-text message."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from forecasting.text.names import printable

LISTED = 20  # rows or series named in one alert
_LONGEST_LINE = 400
# Chat services act on these, and share no way to escape them. The full-width forms read alike.
_MARKUP = re.compile(
    r"[<>\[\]*`~|@&#\\]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE
)
_FULL_WIDTH = 0xFEE0
_PASSING = re.compile(
    r"\b(run|batch|pid|process|transaction|within):? \d+|(0x)?[0-9a-f]{8,}|\d[\d:.T-]{7,}",
    re.IGNORECASE,
)
_CUT_SHORT = "- the rest: forecasting export alerts"


@dataclass(frozen=True)
class Alert:
    kind: str
    key: str
    severity: str
    summary: str
    detail: str
    cause: str = ""  # under the same kind and key, another cause is another alert


@dataclass(frozen=True)
class Notice:
    id: int
    alert_id: int
    dataset: str | None
    cleared: bool
    alert: Alert


@dataclass(frozen=True)
class Message:
    title: str  # never holds text from a delivery: it becomes a mail header
    body: str
    severity: str  # or "cleared"


def make_alert(
    kind: str,
    key: str,
    severity: str,
    summary: str,
    advice: str,
    items: Iterable[str] = (),
    total: int = 0,
    cause: str = "",
) -> Alert:
    """Each item takes one line whatever it holds, so that no name can pass for our own words."""
    lines = [f"- {_one_line(item)}" for item in items]
    if total > len(lines):
        lines.append(f"- and {total - len(lines):,} more")
    detail = "\n".join([*lines, advice])
    return Alert(kind, key, severity, _one_line(summary, 2000), detail, _one_line(cause, 2000))


def gist(failure: str) -> str:
    """Without what differs each time that the same thing goes wrong."""
    return _PASSING.sub("", failure)


def pack(notices: Sequence[Notice], room: int) -> list[list[Notice]]:
    """In order, as many to a message as fit whole."""
    groups: list[list[Notice]] = []
    used = 0
    for notice in notices:
        length = len(_text(notice, room)) + 2
        if not groups or used + length > room:
            groups.append([])
            used = 0
        groups[-1].append(notice)
        used += length
    return groups


def compose(notices: Sequence[Notice], room: int) -> Message:
    """One message for notices of one dataset, each shortened to `room` characters."""
    raised = [notice.alert for notice in notices if not notice.cleared]
    severities = {alert.severity for alert in raised}
    severity = "error" if "error" in severities else "warning" if raised else "cleared"
    kinds = dict.fromkeys(
        alert.kind.replace("_", " ") for alert in raised or [notice.alert for notice in notices]
    )
    about = f"forecasting {notices[0].dataset}" if notices[0].dataset else "forecasting"
    body = "\n\n".join(_text(notice, room) for notice in notices)
    return Message(f"{about}, {severity}: {', '.join(kinds)}", body, severity)


def _text(notice: Notice, room: int) -> str:
    """The list goes first, then the advice, then the middle of the summary."""
    summary = notice.alert.summary
    if notice.cleared:
        return _one_line(f"Cleared: this no longer holds. {summary}", room)
    *items, advice = notice.alert.detail.split("\n")
    for kept in range(len(items), -1, -1):
        text = "\n".join([summary, *items[:kept], *[_CUT_SHORT] * (kept < len(items)), advice])
        if len(text) <= room:
            return text
    return _one_line(summary, room)


def without_markup(text: str) -> str:
    return _MARKUP.sub(lambda match: chr(ord(match[0]) + _FULL_WIDTH), text)


def _one_line(text: str, longest: int = _LONGEST_LINE) -> str:
    line = printable(text)
    half = (longest - 5) // 2
    return line if len(line) <= longest else f"{line[:half]} ... {line[-half:]}"
