"""The period of each value cell, put together from its row and its column."""

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources.arrays import last_marked
from forecasting.sources.context import ONE_PERIOD, Context, Doubt, quoted
from forecasting.sources.labels import Labels
from forecasting.sources.layout.columns import Column
from forecasting.sources.layout.keys import Key
from forecasting.sources.layout.shape import Shape
from forecasting.sources.layout.time_columns import names_week
from forecasting.sources.periods.axis import Axis, on_days, read_axis, read_parts, within_years
from forecasting.sources.periods.stamps import Stamp, Unit, period_in
from forecasting.sources.reading import option


def cell_periods(
    shape: Shape,
    labels: dict[Column, Labels],
    values: list[Column],
    years_in_headings: Labels | None,
    rows: int,
    context: Context,
) -> Axis:
    row_of = np.repeat(np.arange(rows), len(values))
    column_of = np.tile(np.arange(len(values)), rows)
    down, across = shape.down, shape.across

    def in_header(texts: dict[int, str]) -> Labels:
        return Labels.of_texts([texts[column.index] for column in values])

    part = None
    if across.part:
        part = read_parts(in_header(across.part), "", context).take(column_of)
    elif down.part and down.whole and names_week(down.part.header):
        weeks = labels[down.whole].joined(labels[down.part], " W")
        return read_axis(weeks, context).take(row_of)
    elif down.part:
        part = read_parts(labels[down.part], down.part.header, context).take(row_of)

    if across.whole:
        whole = _with_years_carried(read_axis(in_header(across.whole), context), context)
        whole = whole.take(column_of)
    elif down.whole:
        whole = _with_years_carried(read_axis(labels[down.whole], context), context).take(row_of)
    elif years_in_headings:
        whole = read_axis(years_in_headings, context).take(row_of)
    elif context.said.period:
        whole = read_axis(Labels.constant(context.said.period, len(row_of)), context)
        if whole.stamps[0] is None:
            raise UnreadableError(f"{option('period', context.said.period)} is not a period.")
    else:
        example = f", such as {quoted(part.texts[0])}," if part and part.texts else ""
        raise Doubt(f"Its months or quarters{example} have no year.", ONE_PERIOD)
    axis = within_years(whole, part, context) if part else whole
    return on_days(axis, labels[down.day].take(row_of)) if down.day else axis


def years_in(headings: Key | None) -> Labels | None:
    """The years, where each block of rows has one as its heading."""
    if headings is None:
        return None
    found = Labels.exact(headings.labels.codes, list(map(period_in, headings.labels.names)))
    return found if len(found.codes) and not found.blank.any() else None


def _with_years_carried(axis: Axis, context: Context) -> Axis:
    """`2019 Jan, Feb, Mar`, or `2019` above its months: a year holds until the next one."""
    bare = np.array([stamp is not None and stamp.year is None for stamp in axis.stamps], bool)
    dated = np.array([stamp is not None and stamp.year is not None for stamp in axis.stamps], bool)
    if bare[axis.codes].sum() <= max(1, len(axis.codes) / 3) or not dated.any():
        return axis
    source = last_marked(dated[axis.codes])
    years = [stamp._replace(unit=Unit.YEAR, number=1) if stamp else None for stamp in axis.stamps]
    year_texts = [str(stamp.year) if stamp else "" for stamp in axis.stamps]
    year_axis = Axis(
        np.where(source < 0, len(years), axis.codes[source]), [*year_texts, ""], [*years, None]
    )
    parts = [
        Stamp(Unit.SUMMARY) if stamp and stamp.unit is Unit.YEAR else stamp for stamp in axis.stamps
    ]
    texts = ["" if is_dated else text for text, is_dated in zip(axis.texts, dated, strict=True)]
    carried = within_years(year_axis, Axis(axis.codes, texts, parts), context)
    names = list(carried.texts)
    for place in np.flatnonzero(dated[axis.codes]):
        names[carried.codes[place]] = axis.texts[axis.codes[place]]
    context.note("Gave each month or quarter the year written before it.")
    return Axis(carried.codes, names, carried.stamps)
