"""The Python call: the service's engine on a frame, with no database."""

import difflib
import sys
from functools import cached_property
from typing import Any

import numpy as np
import orjson
import pandas as pd
from pydantic import ValidationError

from forecasting.api.frames import series_of
from forecasting.api.keyed_frames import keyed_frame
from forecasting.engine.answers.gather import MOST_DRAWS, Answers
from forecasting.engine.answers.risks import RISK_COLUMNS
from forecasting.engine.answers.vintage import CONTRIBUTION_COLUMNS, Vintage
from forecasting.engine.assemble import assemble
from forecasting.engine.execution.parallel import available_cores, fit_all
from forecasting.engine.pooling.distribution import DRAWS
from forecasting.engine.relations.delivered_totals import with_totals
from forecasting.engine.relations.prepare import Connected, prepare
from forecasting.engine.settings import Settings
from forecasting.engine.settings.catalogue import Catalogue
from forecasting.engine.settings.records import (
    FIT_COLUMNS,
    PROGRESSION_COLUMNS,
    VALUE_COLUMNS,
    Fit,
    Row,
    Series,
    Task,
)
from forecasting.errors import UsageError
from forecasting.text.keys import SIDES, Keyed, Keys

_NAMED = 3
_TYPES = {
    "Int64": ("rank", "observations", "lags", "df", "lag"),
    "boolean": ("passed", "is_estimate", "declared", "is_forecast", "is_shock"),
    "datetime64[s]": ("period", "until"),
    "str": (
        "model", "transform", "equation", "reason", "strategy", "selection",
        "previous_model", "status", "term", "test", "note", "subject", "form", "kind",
        "from_area", "from_variable", "scenario", "driver", "interval_method", "side", "span",
    ),
}  # fmt: skip
_TYPE_OF = {column: kind for kind, columns in _TYPES.items() for column in columns}


def forecast(
    frame: pd.DataFrame,
    horizon: int | None = None,
    model: str = "auto",
    transform: str = "auto",
    jobs: int | None = None,
    *,
    frequency: str | None = None,
    **settings: Any,
) -> "Result":
    """Forecasts every series in `frame`, which has the columns period and value, or ds and y.

    Its other columns are keys, such as area and variable, and come back in the result.
    `jobs` is the number of cores, by default all. `frequency` is yearly, quarterly or monthly, by
    default what the periods show. `settings` are the other fields of `Settings`.
    """
    chosen = _settings(horizon=horizon, model=model, transform=transform, **settings)
    if jobs is not None and not (pd.api.types.is_integer(jobs) and jobs >= 1):
        raise UsageError(f"jobs must be a whole number of at least 1, not {jobs!r}")
    keyed = keyed_frame(frame, chosen)
    series = series_of(keyed.rows, frequency)
    catalogue = Catalogue(chosen, _keys_with_totals(series, keyed.keys))
    for problem in catalogue.problems:
        _say(f"hierarchy.by: {problem}")
    chosen = catalogue.settings
    dataset = prepare(series, chosen)
    if unknown := list(dict.fromkeys(dataset.relations.unknown)):
        more = f" and {len(unknown) - _NAMED} more" * (len(unknown) > _NAMED)
        _say(f"The settings name what has no series: {', '.join(unknown[:_NAMED])}{more}.")
    fits = list(fit_all(map(Task, dataset.series), chosen, jobs or available_cores(), _say))
    vintage = assemble([fit.state for fit in fits], chosen, dataset)
    for name, problem in vintage.faulty_scenarios.items():
        _say(f"The scenario {name} is left out: {problem}.")
    answers = Answers(dataset, vintage, chosen, {})
    return Result(dataset, fits, vintage, answers, catalogue, keyed.given)


def _keys_with_totals(series: list[Series], keyed: Keyed) -> Keyed:
    counts = [len(one.values) for one in series]
    rows = pd.DataFrame([one.name for one in series], columns=list(SIDES), dtype="category")
    rows = rows.take(np.arange(len(series)).repeat(counts)).assign(
        period=np.concatenate([one.start + np.arange(len(one.values)) for one in series]),
        value=np.concatenate([one.values for one in series]),
    )
    return {one.name: keyed.get(one.name, Keys()) for one in series} | with_totals(rows, keyed)


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _settings(**fields: Any) -> Settings:
    try:
        return Settings(**fields)
    except ValidationError as error:
        problem = error.errors()[0]
        key, message = ".".join(map(str, problem["loc"])), problem["msg"]
        if problem["type"] == "extra_forbidden":
            close = difflib.get_close_matches(key, Settings.model_fields, n=1)
            message = "there is no such setting" + (f"; did you mean {close[0]}?" if close else "")
        raise UsageError(f"{key}: {message.removeprefix('Value error, ')}") from None


class Result:
    """Frames with the columns of the reporting views. Each is built when it is first read."""

    def __init__(
        self,
        dataset: Connected,
        fits: list[Fit],
        vintage: Vintage,
        answers: Answers,
        catalogue: Catalogue[Settings],
        given: dict[str, pd.Series],
    ) -> None:
        self._catalogue, self._given = catalogue, given
        self._series, self._kinds = dataset.series, dataset.relations.kinds
        self._fits, self._vintage, self._answers = fits, vintage, answers

    @property
    def advice(self) -> str | None:
        """Settings that did better in the backtests, such as another way to reconcile."""
        return self._vintage.advice

    def __repr__(self) -> str:
        frames = ", ".join(
            [
                "forecasts",
                "forecast_years",
                "quantiles",
                "risks",
                "scenarios",
                "scenario_years",
                "scenario_risks",
                "contributions",
                "attention",
                "progression",
                *FIT_COLUMNS,
                "series",
                "series_status",
            ]
        )
        return f"<Result of {len(self._series)} series: {frames}>"

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        return self._named(self._vintage.forecasts)

    @cached_property
    def forecast_years(self) -> pd.DataFrame:
        return self._named(self._answers.years)

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        return self._named(self._answers.quantiles)

    @cached_property
    def risks(self) -> pd.DataFrame:
        return self._named(self._answers.risks)

    @cached_property
    def attention(self) -> pd.DataFrame:
        return self._named(self._answers.attention())

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        frame = self._of_scenarios(
            "forecasts", ("period", "step", *VALUE_COLUMNS, "interval_method")
        )
        baseline = self._vintage.forecasts.set_index(["series", "period"])["forecast"]
        return self._named(frame.join(baseline.rename("baseline"), on=["series", "period"]))

    @cached_property
    def scenario_years(self) -> pd.DataFrame:
        return self._named(self._of_scenarios("years", ("period", *VALUE_COLUMNS)))

    @cached_property
    def scenario_risks(self) -> pd.DataFrame:
        return self._named(self._of_scenarios("risks", RISK_COLUMNS))

    @cached_property
    def contributions(self) -> pd.DataFrame:
        found = self._vintage.contributions
        return self._named(_frame([], CONTRIBUTION_COLUMNS) if found is None else found)

    def _of_scenarios(self, part: str, columns: tuple[str, ...]) -> pd.DataFrame:
        found = self._vintage.scenarios.items()
        frames = [getattr(rows, part).assign(scenario=name) for name, rows in found]
        whole = pd.concat(frames or [_frame([], ("scenario", *columns))], ignore_index=True)
        return whole[["series", "scenario", *columns]]

    def paths(self, draws: int = DRAWS) -> pd.DataFrame:
        """Joint draws of the future. Rows with the same `draw` belong together."""
        if not (pd.api.types.is_integer(draws) and 1 <= draws <= MOST_DRAWS):
            raise UsageError(f"draws must be a whole number from 1 to {MOST_DRAWS}, not {draws!r}")
        frames = self._answers.paths(range(len(self._series)), draws)
        rows = pd.concat(frames).sort_values("series", kind="stable", ignore_index=True)
        return self._named(rows).drop(columns=["series_id", "is_total"])  # as `export paths` is

    @cached_property
    def series(self) -> pd.DataFrame:
        frame = self._described.assign(kind=[self._kinds[one.variable] for one in self._series])
        columns = ["kind", "series_id", "keys", "label", "unit", "is_total", "level"]
        return self._named(frame[columns].reset_index(names="series"))

    @cached_property
    def series_status(self) -> pd.DataFrame:
        rows = []
        for at, (series, fit) in enumerate(zip(self._series, self._fits, strict=True)):
            end = series.start + len(series.values) - 1
            last = series.frequency.first_day(end) if len(series.values) else None
            rows.append((at, fit.status, fit.reason, last))
        frame = pd.DataFrame(rows, columns=["series", "status", "reason", "last_observed"])
        return self._named(frame.astype({"reason": "str", "last_observed": "datetime64[s]"}))

    @cached_property
    def models(self) -> pd.DataFrame:
        anomalies = {at: orjson.loads(fit.tables["anomalies"]) for at, fit in enumerate(self._fits)}
        said = {at: own.summary for at, own in self._answers.summaries(anomalies).items()}
        frame = self._rows("models")
        return self._named(frame.assign(summary=frame["series"].map(said).astype("str")))

    @cached_property
    def candidates(self) -> pd.DataFrame:
        return self._table("candidates")

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return self._table("coefficients")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        return self._table("diagnostics")

    @cached_property
    def correlograms(self) -> pd.DataFrame:
        return self._table("correlograms")

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return self._table("residuals")

    @cached_property
    def components(self) -> pd.DataFrame:
        return self._table("components")

    @cached_property
    def anomalies(self) -> pd.DataFrame:
        return self._table("anomalies")

    @cached_property
    def progression(self) -> pd.DataFrame:
        found = sorted(self._vintage.progression.items())
        rows = [{"series": at, **row} for at, own in found for row in own]
        return self._named(_frame(rows, PROGRESSION_COLUMNS))

    @cached_property
    def _described(self) -> pd.DataFrame:
        names = [one.name for one in self._series]
        frame = pd.DataFrame(self._catalogue.describe(names)).astype({"unit": "str"})
        frame[list(SIDES)] = names
        return frame.assign(series_id=frame.index + 1)

    @cached_property
    def _keys(self) -> pd.DataFrame:
        """As they were given. A total has none for the keys that it sums."""
        found = self._described[list(SIDES)].copy()
        for key, given in self._given.items():
            labels = pd.Index([own.get(key, "") for own in self._described["keys"]])
            given = given if labels.isin(given.index).all() else given.convert_dtypes()
            found[key] = given.reindex(labels).array
        return found

    def _named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A key that has the name of one of our columns gives way, as `model_key`."""
        joining = [name for name in ("series_id", "is_total") if name not in frame]
        keys, last = (
            own.take(frame["series"]).reset_index(drop=True)
            for own in (self._keys, self._described[joining])
        )
        frame = pd.concat([frame.drop(columns="series").reset_index(drop=True), last], axis=1)
        return pd.concat([keys.rename(columns={own: f"{own}_key" for own in frame}), frame], axis=1)

    def _table(self, name: str) -> pd.DataFrame:
        return self._named(self._rows(name))

    def _rows(self, name: str) -> pd.DataFrame:
        rows = []
        for at, (fit, weights) in enumerate(zip(self._fits, self._vintage.weights, strict=True)):
            for row in orjson.loads(fit.tables[name]):
                if name == "candidates" and row["model"] in weights:
                    row["weight"] = weights[row["model"]]
                rows.append({**row, "series": at})
        return _frame(rows, FIT_COLUMNS[name])


def _frame(rows: list[Row], columns: tuple[str, ...]) -> pd.DataFrame:
    types = {"series": "int64"} | {column: _TYPE_OF.get(column, "float64") for column in columns}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
