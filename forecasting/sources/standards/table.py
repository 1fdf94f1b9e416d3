"""A cube as a grid, with the options that say what its columns hold."""

from forecasting.sources import words
from forecasting.sources.context import Context
from forecasting.sources.formats.records import grid_of_values
from forecasting.sources.grid import Grid
from forecasting.sources.reading import Reading
from forecasting.sources.standards.cube import Cube


def cube_table(cube: Cube, context: Context) -> tuple[Grid, Reading]:
    labels = cube.dimensions | cube.attributes
    names = [*labels, "TIME_PERIOD", "OBS_VALUE", "OBS_STATUS"]
    grid = grid_of_values(names, [*labels.values(), cube.periods, cube.values, cube.flags])
    # A dimension with one label is kept as a key, and a later file must have the same.
    varying = [name for name, cells in cube.dimensions.items() if len(set(cells)) > 1]
    places = [name for name in cube.dimensions if words.role_of(name) is words.Role.AREA]
    area = cube.area or next(iter(places), None)
    # A year's quarters or months may be a dimension of their own.
    parts = [name for name in varying if words.is_one_of(name, words.QUARTER | words.MONTH)]
    variables = [name for name in varying if name not in (area, *parts)]
    said, naming = context.said, {}
    if not (context.bound or said.area_columns or said.variable_columns or said.keys):
        measures = [name for name in cube.dimensions if words.role_of(name) is words.Role.VARIABLE]
        is_titled = cube.title and [*map(words.role_of, variables)] == [words.Role.UNKNOWN]
        if not (area or said.area) and (len(variables) > 1 or is_titled):
            area = next((name for name in variables if name not in measures), None)
        variables = [name for name in variables if name != area] or measures[:1]
        naming = {
            "area_columns": [area] if area else [],
            "variable_columns": variables,
            "variable": None if variables else cube.title[:200] or None,
            "area": None if area else "all",
        }
    meanings = {
        "period_columns": [names[-3], *parts[:1]],
        "value_columns": names[-2],
        "flag_columns": names[-1],
        "decimal": ".",
    }
    return grid, Reading.model_validate(meanings | naming)
