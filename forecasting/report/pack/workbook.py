"""Writes tables as a workbook in which users' text stays text."""

import io
import math
from collections.abc import Mapping

import pandas as pd
import xlsxwriter

DEPTH, IS_TOTAL = "_depth", "_is_total"  # columns that style a row, and are not written


def workbook(title: str, sheets: Mapping[str, pd.DataFrame]) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        styles = {
            (bold, indent, digits): book.add_format(
                {"bold": bold, "indent": indent, "num_format": digits}
            )
            for bold in (False, True)
            for indent in range(8)
            for digits in ("@", "#,##0", "#,##0.00", "General")
        }
        header = {"bold": True, "bottom": 1, "bg_color": "#E8EDF2", "text_wrap": True}
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.write_string(0, 0, f"{title}: {name.lower()}", styles[True, 0, "@"])
            depths, totals = (frame.get(key, [0] * len(frame)) for key in (DEPTH, IS_TOTAL))
            frame = frame.drop(columns=[DEPTH, IS_TOTAL], errors="ignore")
            is_text = [kind.kind not in "fi" for kind in frame.dtypes]
            for at, column in enumerate(frame):
                align = {"align": "left" if is_text[at] else "right"}
                sheet.write_string(2, at, column, book.add_format(header | align))
                longest = frame[column].str.len().max() if is_text[at] and len(frame) else 9
                sheet.set_column(at, at, min(max(0 if pd.isna(longest) else longest, 6) + 6, 50))
            sheet.freeze_panes(3, min(is_text.count(True), 2))
            rows = zip(frame.itertuples(index=False), depths, totals, strict=True)
            for number, (row, depth, is_total) in enumerate(rows, 3):
                size = max((abs(v) for v in row if isinstance(v, float) and v == v), default=0)
                digits = "#,##0" if size >= 100 else "#,##0.00" if size >= 1 else "General"
                for at, value in enumerate(row):
                    if isinstance(value, str):
                        indent = min(depth, 7) * (frame.columns[at] == "Area")
                        sheet.write_string(number, at, value, styles[bool(is_total), indent, "@"])
                    elif value is not None and math.isfinite(value):
                        sheet.write_number(number, at, value, styles[bool(is_total), 0, digits])
    return file.getvalue()
