"""Writes a document as a Word file, in the usual styles, so that it can be edited."""

import io
import re
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt

from forecasting.report.pack.document import Block, Charts, Table

_LETTERS = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT = re.compile(f"([{_LETTERS}]+(?: +[{_LETTERS}]+)*)")
_STYLES = {"title": "Title", "subtitle": "Subtitle", "heading": "Heading 1"}
_WIDTH = 17  # centimetres


def word(blocks: Sequence[Block]) -> bytes:
    document = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2)
    document.core_properties.author = document.core_properties.comments = ""
    document.styles["Normal"].font.name, document.styles["Normal"].font.size = "Calibri", Pt(10)
    for block in blocks:
        if isinstance(block, Table):
            _table(document, block)
        elif isinstance(block, Charts):
            _charts(document, block)
        else:
            paragraph = document.add_paragraph(style=_STYLES.get(block.style))
            paragraph.paragraph_format.keep_with_next = block.style != "body"
            _write(paragraph, block.text)
    document.save(file := io.BytesIO())
    return file.getvalue()


def _write(paragraph: Any, text: str, size: float | None = None, bold: bool | None = None) -> None:
    """Word orders and shapes Arabic only in a run that is marked as such."""
    if _RIGHT_TO_LEFT.match(text) and not paragraph.runs:
        paragraph.paragraph_format.element.get_or_add_pPr().insert_element_before(
            OxmlElement("w:bidi"), "w:jc"
        )
    for at, part in enumerate(_RIGHT_TO_LEFT.split(text)):
        if part:
            font = paragraph.add_run(part).font
            font.rtl, font.size, font.bold = bool(at % 2) or None, size and Pt(size), bold
            if font.rtl and size:  # such a run has a size of its own
                half_points = OxmlElement("w:szCs", {qn("w:val"): f"{2 * size:.0f}"})
                font.element.rPr.insert_element_before(half_points, "w:rtl")


def _table(document: Any, block: Table) -> None:
    table = document.add_table(len(block.rows) + 1, len(block.header), "Light List Accent 1")
    lengths = [
        min(max(map(_length, column)), 28) + 4
        for column in zip(block.header, *block.rows, strict=True)
    ]
    for column, length in zip(table.columns, lengths, strict=True):
        column.width = Cm(_WIDTH * length / sum(lengths))
    for at, (row, texts) in enumerate(zip(table.rows, [block.header, *block.rows], strict=True)):
        for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            (paragraph,), (first, *rest) = cell.paragraphs, text.split("\n")
            cell.width = Cm(_WIDTH * lengths[place] / sum(lengths))
            if place not in block.text_columns:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            _write(paragraph, first, 9, at == 0 or at - 1 in block.bold_rows)
            _write(paragraph, "".join(f"\n{line}" for line in rest), 7, False)
    document.add_paragraph()


def _length(text: str) -> float:
    first, _, smaller = text.partition("\n")
    return max(len(first), 0.7 * len(smaller))


def _charts(document: Any, block: Charts) -> None:
    table = document.add_table(-(-len(block.images) // 2), 2)
    for row in document.element.body.tbl_lst[-1].tr_lst:  # a caption stays with its chart
        row.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
    for at, (caption, image) in enumerate(zip(block.captions, block.images, strict=True)):
        (paragraph,) = table.cell(*divmod(at, 2)).paragraphs
        _write(paragraph, f"{caption}\n", bold=True)
        paragraph.add_run().add_picture(io.BytesIO(image), width=Cm(_WIDTH / 2 - 0.4))
