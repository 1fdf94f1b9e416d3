"""Every label of each series, under the name of its column."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from forecasting.sources.arrays import count_codes, distinct_pairs, pair_codes
from forecasting.sources.labels import Labels
from forecasting.sources.layout.geography import PLACE, Geography
from forecasting.sources.layout.keys import Key
from forecasting.sources.layout.naming import Namer
from forecasting.sources.periods.stamps import split_header
from forecasting.sources.words import names_period
from forecasting.text.keys import Keys, Name


def series_keys(
    area: Labels,
    variable: Labels,
    days: np.ndarray,
    others: Sequence[Key],
    namer: Namer,
    geography: Geography,
) -> dict[Name, Keys]:
    """Where a label has changed, the series takes that of its latest period."""
    series, latest = distinct_pairs(area.codes, variable.codes)
    ranks = np.where(np.isnat(days), -(10**6), days.view(np.int64)) * len(days) + np.arange(
        len(days)
    )
    latest = ranks[latest]
    np.maximum.at(latest, series, ranks)
    latest %= len(days) or 1
    levels = [key for key in others if key.column in geography.levels]
    naming = {
        side: [each for key in keys for each in (levels if key.name == PLACE else [key])]
        for side, keys in namer.naming.items()
    }
    named = [*naming["area"], *naming["variable"]]
    # What changes from row to row, such as a record's number, is no label of a series.
    of_rows = series[:: namer.width]
    steady = [
        key
        for key in others
        if key not in named
        and count_codes(pair_codes(of_rows, key.labels.codes)) <= 1.5 * count_codes(of_rows) + 1
    ]
    titles, columns = _titles([*steady, *named]), []
    for key in (*named, *steady):
        labels = key.labels.renamed(namer.context.reading.aliases)
        codes = labels.codes[latest if len(labels.codes) == len(series) else latest // namer.width]
        columns.append([(titles[key], labels.names[code]) for code in codes.tolist()])
    sides = [tuple(map(titles.__getitem__, naming[side])) for side in ("area", "variable")]
    found = {}
    for cell, *pairs in zip(latest.tolist(), *columns, strict=True):
        values, name = (
            {key: label for key, label in pairs if label},
            (area.at(cell), variable.at(cell)),
        )
        is_total = name[0] in geography.totals or (
            geography.levels and not values.keys() & {*sides[0]}
        )
        summed = tuple(key for key in sides[0] if is_total and key not in values)
        found[name] = Keys(values, sides[0], sides[1], summed)
    return found


def _titles(keys: Sequence[Key]) -> Mapping[Key, str]:
    """Distinct. A column keeps its header, and one with none is named by its position."""
    found: dict[Key, str] = {}
    for key in sorted(keys, key=lambda key: not key.column or key.name.startswith("#")):
        title = key.column.header if key.column and re.fullmatch(r"#\d+", key.name) else ""
        title = title or re.sub(r"^#(\d)", r"column \1", key.name).lstrip("#") or key.name
        # A corner cell may speak of the periods beside it.
        title = stem = "label" if names_period(title) else (split_header(title) or ("", title))[1]
        for number in range(2, len(keys) + 2):
            title = f"{stem} {number}" if title in found.values() else title
        found[key] = title
    return found
