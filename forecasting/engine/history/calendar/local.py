"""The part of a dataset's calendar that concerns one series."""

from collections.abc import Iterator
from typing import NamedTuple

from forecasting.engine.settings import Settings
from forecasting.engine.settings.calendar import DAYS, Calendar
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.relations import Levels
from forecasting.text.names import name_key


class LocalCalendar(NamedTuple):
    countries: tuple[str, ...]  # the first gives the working days; a total may have more
    weekend: tuple[int, ...] | None
    named: tuple[str, ...] | None
    events: tuple[tuple[str, tuple[str, ...]], ...]  # each name, with its dates


def local_calendar(series: Series, settings: Settings) -> LocalCalendar | None:
    if not (calendar := settings.calendar):
        return None
    spelling = {name_key(event.name): event.name for event in calendar.events}
    events: dict[str, tuple[str, ...]] = {}
    hierarchy = settings.hierarchy
    for event in calendar.events:
        if _lies_in(series.area, event.area, hierarchy.area_levels) and _lies_in(
            series.variable, event.variable, hierarchy.variable_levels
        ):
            name = spelling[name_key(event.name)]
            events[name] = events.get(name, ()) + event.dates
    return LocalCalendar(
        _countries(name_key(series.area), calendar, hierarchy.area_levels),
        tuple(map(DAYS.index, calendar.weekend)) if calendar.weekend else None,
        calendar.effects,
        tuple(events.items()),
    )


def _lies_in(name: str, whole: str | None, levels: Levels) -> bool:
    """A total is the sum of its parts' forecasts, so its events must be theirs too."""
    return whole is None or name_key(whole) in levels.upwards(name_key(name))


def _countries(area: str, calendar: Calendar, levels: Levels) -> tuple[str, ...]:
    """An area that is not listed lies in its total's country. A total has those of its parts."""
    listed = calendar.country_by_key
    sums = levels.parts if listed else {}

    def within(name: str, country: str | None) -> Iterator[str]:
        if name in sums and name not in listed:
            for part in sums[name]:
                yield from within(part, country)
        elif own := listed.get(name, country):
            yield own

    country = next((listed[n] for n in levels.upwards(area) if n in listed), calendar.country)
    return tuple(sorted(set(within(area, country)), key=lambda each: (each != country, each)))
