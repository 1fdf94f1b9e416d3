"""What a document is made of, whatever its format. All text is plain text."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Text:
    text: str
    style: str = "body"  # or title, subtitle, heading, or lead: what stays with the next block


@dataclass(frozen=True)
class Table:
    """A cell's second line is set smaller."""

    header: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)  # the others hold figures
    bold_rows: tuple[int, ...] = ()


@dataclass(frozen=True)
class Charts:
    """Two to a row."""

    captions: list[str]
    images: list[bytes]  # as PNG


Block = Text | Table | Charts
