"""Forecasts of real panels with a calendar against those without, twelve months ahead.

python -m benchmarks.calendar_effects [JOBS]
"""

import sys
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from benchmarks.measures import assembled, print_heading, print_row, score
from benchmarks.panels import DATA, Panel, cut, wide
from forecasting.engine.diagnostics.of_calendar import MODEL
from forecasting.engine.execution.parallel import available_cores, fit_all
from forecasting.engine.records import Task
from forecasting.engine.relations.prepare import connect
from forecasting.engine.settings import Settings
from forecasting.periods import Frequency

HORIZON = 12

# People travel on the holidays of the country that they come from.
HOMES = {
    "Australia": "AU", "Bangladesh": "BD", "Belgium & Luxembourg": "BE", "Brunei Darussalam": "BN",
    "Canada": "CA", "China": "CN", "Denmark": "DK", "Egypt": "EG", "Finland": "FI", "France": "FR",
    "Germany": "DE", "Hong Kong SAR": "HK", "India": "IN", "Indonesia": "ID", "Iran": "IR",
    "Israel": "IL", "Italy": "IT", "Japan": "JP", "Kuwait": "KW", "Malaysia": "MY",
    "Mauritius": "MU", "Myanmar": "MM", "Netherlands": "NL", "New Zealand": "NZ", "Norway": "NO",
    "Pakistan": "PK", "Philippines": "PH", "Rep Of Ireland": "IE", "Russian Federation": "RU",
    "Saudi Arabia": "SA", "South Africa (Rep Of)": "ZA", "South Korea": "KR", "Spain": "ES",
    "Sri Lanka": "LK", "Sweden": "SE", "Switzerland": "CH", "Taiwan": "TW", "Thailand": "TH",
    "USA": "US", "United Arab Emirates": "AE", "United Kingdom": "GB", "Vietnam": "VN",
}  # fmt: skip


class Case(NamedTuple):
    file: str
    origins: list[str]  # the last is the latest that the panel allows
    calendar: dict[str, Any]


_ARRIVALS = [f"{year}-07" for year in range(2012, 2019, 2)]
CASES = {
    "US retail": Case(
        "retail_sales_us", [f"{year}-12" for year in range(2003, 2010, 2)], {"country": "US"}
    ),
    "Singapore's arrivals, a country per area": Case(
        "arrivals_singapore", _ARRIVALS, {"country": "SG", "areas": HOMES}
    ),
    "Singapore's arrivals, Singapore's calendar": Case(
        "arrivals_singapore", _ARRIVALS, {"country": "SG"}
    ),
    "China's trade": Case(
        "trade_china", [f"{year}-12" for year in range(2003, 2013)], {"country": "CN"}
    ),
}


def forecast(
    panel: Panel, origin: str, calendar: dict[str, Any] | None, jobs: int
) -> tuple[NDArray[np.float64], list[bool]]:
    """With whether each series was given an effect."""
    settings = Settings(horizon=HORIZON, calendar=calendar)
    end = Frequency.MONTHLY.ordinal(date.fromisoformat(f"{origin}-01")) + 1
    dated = [replace(one, start=end - len(one.values)) for one in panel.series()]
    fits = list(fit_all(map(Task, connect(dated, settings).series), settings, jobs))
    rows = (orjson.loads(fit.tables["coefficients"]) for fit in fits)
    has_effect = [any(row["model"] == MODEL for row in own) for own in rows]
    return assembled([fit.state for fit in fits], settings), has_effect


def panel_at(file: str, origin: str) -> Panel:
    """Each series from its first value, if it has three years by the origin and no gap."""
    table, parts = wide(file), []
    for name in table:
        own = table.loc[table[name].first_valid_index() :, [name]]
        if len(own[:origin]) >= 36:
            parts.append(cut(own, Frequency.MONTHLY, origin, HORIZON))
    return joined([part for part in parts if part.histories])


def joined(panels: list[Panel]) -> Panel:
    return Panel(
        Frequency.MONTHLY,
        [history for panel in panels for history in panel.histories],
        np.concatenate([panel.futures for panel in panels]),
        [name for panel in panels for name in panel.names or ()],
    )


def compare(title: str, panel: Panel, rows: NDArray[np.bool_], *both: NDArray[np.float64]) -> None:
    histories = [history for history, kept in zip(panel.histories, rows, strict=True) if kept]
    part = Panel(panel.frequency, histories, panel.futures[rows])
    old, new = (score(part, forecasts[rows]) for forecasts in both)
    print_row(
        title, rows.sum(),
        f"{old.mase:.3f}", f"{new.mase:.3f}", f"{new.mase / old.mase - 1:+.1%}",
        f"{old.msis:.2f}", f"{new.msis:.2f}", f"{new.msis / old.msis - 1:+.1%}",
        f"{old.cover_95:.1f} / {new.cover_95:.1f}",
    )  # fmt: skip


def main(jobs: int) -> None:
    print_heading(
        "Panel", "Forecasts", "MASE without", "With", "Change", "MSIS without", "With", "Change",
        "95% cover without / with",
    )  # fmt: skip
    plain: dict[str, NDArray[np.float64]] = {}
    for title, (file, origins, calendar) in CASES.items():
        panels = {origin: panel_at(file, origin) for origin in origins}
        if file not in plain:
            plain[file] = np.concatenate(
                [forecast(p, at, None, jobs)[0] for at, p in panels.items()]
            )
        runs = [forecast(panel, origin, calendar, jobs) for origin, panel in panels.items()]
        ours, has_effect = (np.concatenate(part) for part in zip(*runs, strict=True))
        whole = joined(list(panels.values()))
        compare(title, whole, np.ones_like(has_effect), plain[file], ours)
        compare("Of those, with an effect", whole, has_effect, plain[file], ours)


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("../shared/data is absent.")
    main(int(sys.argv[1]) if sys.argv[1:] else available_cores())
