"""Says in words what became of a series' calendar."""

import numpy as np

from forecasting.engine.history.calendar.declaration import LEAP_YEAR
from forecasting.engine.history.calendar.measure import YEARS
from forecasting.engine.history.settled import History
from forecasting.engine.records import Series

MODEL = "calendar"  # in `coefficients`


def calendar_summary(history: History) -> str:
    """For the model's reason. Empty if the series has no calendar."""
    if not history.past.calendar.candidates:
        return ""
    if not (effects := history.calendar):
        return "No calendar effect was found."
    names = ", ".join(dict.fromkeys(each.effect for each in effects.kept))
    scale = "logarithm" if effects.in_ratio else "own units"
    return f"Calendar effects are taken out and put back, on the series' {scale}: {names}."


def calendar_caveats(series: Series, history: History) -> list[str]:
    """What the user asked of the calendar and did not get."""
    if series.frequency.season == 1:
        return ["The calendar is not used, because the series is yearly."]
    if history.closed_for or history.sample.low == history.sample.high:
        return []
    offered, count = history.past.calendar.candidates, len(series.values)
    kept = {each.effect for each in history.calendar.kept} if history.calendar else set()
    first, caveats = max(count - YEARS * series.frequency.season, 0), []
    for name, each in {each.effect: each for each in offered}.items():
        unknown = first + np.flatnonzero(np.isnan(each.values[first:, 0]))
        if len(unknown) and (name in kept or len(unknown) > (count - first) / 2):
            ahead = unknown[unknown >= count]
            when = ahead if len(ahead) else unknown
            begins, ends = (_label(series, at) for at in (when[0], when[-1]))
            caveats.append(
                f"The dates of {name} are not known for {begins} to {ends}, "
                "so it counts as in an average year."
            )
        elif name in kept or name == LEAP_YEAR:
            continue
        elif each.is_event and each.values[count:].any() and not each.values[first:count].any():
            caveats.append(f"{name} is left out, because the history has no past date of it.")
        elif each.is_named and np.any(each.values[first:]):
            caveats.append(
                f"{name} is left out, because the history is too short, "
                "or the dates move too little in it, to tell the effect from the season."
            )
    return caveats


def _label(series: Series, position: int) -> str:
    return series.frequency.label(series.frequency.first_day(series.start + int(position)))
