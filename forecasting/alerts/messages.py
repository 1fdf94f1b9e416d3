"""What alerts say, and how several become one plain-text message."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from forecasting.names import printable

LISTED = 20  # rows or series named in one alert
_LONGEST_LINE = 400
# Chat services act on these, and share no way to escape them. The full-width forms read alike.
_MARKUP = re.compile(
    r"[<>\[\]*`~|@&#\\]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE
)
_FULL_WIDTH = 0xFEE0


@dataclass(frozen=True)
class Alert:
    kind: str
    key: str
    severity: str
    summary: str
    detail: str


@dataclass(frozen=True)
class Notice:
    id: int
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
) -> Alert:
    """Each item takes one line whatever it holds, so that no name can pass for our own words."""
    lines = [f"- {_one_line(item)}" for item in items]
    if total > len(lines):
        lines.append(f"- and {total - len(lines):,} more")
    return Alert(kind, key, severity, _one_line(summary, 2000), "\n".join([*lines, advice]))


def compose(notices: Sequence[Notice]) -> Message:
    """One message for the notices of one dataset."""
    raised = [notice.alert for notice in notices if not notice.cleared]
    severities = {alert.severity for alert in raised}
    severity = "error" if "error" in severities else "warning" if raised else "cleared"
    kinds = dict.fromkeys(
        alert.kind.replace("_", " ") for alert in raised or [notice.alert for notice in notices]
    )
    about = f"forecasting {notices[0].dataset}" if notices[0].dataset else "forecasting"
    parts = [
        f"Cleared: {notice.alert.summary}"
        if notice.cleared
        else f"{notice.alert.summary}\n{notice.alert.detail}"
        for notice in notices
    ]
    return Message(f"{about}, {severity}: {', '.join(kinds)}", "\n\n".join(parts), severity)


def without_markup(text: str) -> str:
    return _MARKUP.sub(lambda match: chr(ord(match[0]) + _FULL_WIDTH), text)


def _one_line(text: str, longest: int = _LONGEST_LINE) -> str:
    line = printable(text)
    return line if len(line) <= longest else f"{line[: longest // 2]} ... {line[-longest // 2 :]}"
