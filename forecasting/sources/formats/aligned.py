"""Text whose columns are lined up with spaces, where a title's words are not cells."""

import re

import numpy as np

_SEARCHED = 100_000  # bytes
_NUMBER = re.compile(r"-?[\d.,/-]+[*#]?")


def with_head_quoted(text: bytes) -> bytes:
    """Each title as one cell, and each word of the header in the column below it."""
    lines = text[:_SEARCHED].decode(errors="ignore").split("\n")
    data = [at for at, line in enumerate(lines[:-1]) if _is_data(line)]
    start = next((at for at in data if "  " in lines[at].strip()), 0)
    rows = [lines[at] for at in data if at >= start][:30]
    widths = [len(row.split()) for row in rows]
    width = max(widths, key=lambda width: (widths.count(width), width), default=0)
    is_late = any(len(lines[at].split()) == width > 2 for at in data if at < start)
    if not start or is_late or '"' in "".join(rows):
        return text
    columns = np.array([word.span() for word in re.finditer(r"\S+", rows[widths.index(width)])])
    head: list[str] = []
    in_header = True
    for line in reversed(lines[:start]):
        bare = re.sub(r"^ *#", lambda mark: " " * len(mark[0]), line)
        cells, phrases = bare.split(), re.split("  +", bare.strip())
        is_nearest = not any(map(str.strip, head))
        if '"' in line or not cells:
            head.append(line)
            in_header &= is_nearest and not cells
            continue
        if len(phrases) > 1 and len(cells) != width:
            in_header &= all(phrase.count(" ") < 5 for phrase in phrases)
            cells = phrases if len(phrases) >= width else _placed(bare, columns)
        elif len(phrases) == 1 and not (is_nearest and bare == line):
            in_header = in_header and is_nearest and len(cells) == width
        head.append(" ".join(f'"{cell.strip()}"' for cell in (cells if in_header else [line])))
    return "\n".join([*head[::-1], ""]).encode() + text.split(b"\n", start)[start]


def _placed(line: str, columns: np.ndarray) -> list[str]:
    """Words one space apart stay together, unless they reach over several columns."""

    def gaps(found: re.Match[str]) -> np.ndarray:
        return np.maximum(columns[:, 0] - found.end(), found.start() - columns[:, 1])

    cells = [""] * len(columns)
    for phrase in re.finditer(r"\S+( \S+)*", line):
        is_one = (gaps(phrase) < 0).sum() < 2
        for part in [phrase] if is_one else re.compile(r"\S+").finditer(line, *phrase.span()):
            cells[gaps(part).argmin()] += f" {part[0]}"
    return cells


def _is_data(line: str) -> bool:
    cells = line.split()
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    has_digits = any(map(str.isdigit, line))
    return len(cells) > 1 and numbers * 2 >= len(cells) and has_digits and "#" not in cells[0]
