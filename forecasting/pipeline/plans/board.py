"""The document for a board: a few pages about a plan's largest series."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from forecasting.pipeline.plans.contents import Contents
from forecasting.report.pack.charts import chart
from forecasting.report.pack.document import Block, Charts, Table, Text
from forecasting.text.names import printable
from forecasting.text.wording import counted, figure

_YEARS, _CHARTS, _EXPLAINED, _PARTS, _OVERRIDES, _SCENARIOS, _HORIZONS = 4, 6, 3, 5, 25, 4, 6
_YEARS_DRAWN = {1: 15, 4: 6, 12: 4}  # by season length


def document(contents: Contents, title: str) -> list[Block]:
    plan = contents.plan
    source = f"imported from {plan.file}" if plan.file else f"saved from run {plan.run_id}"
    source += f", under the scenario {plan.scenario}," * bool(plan.scenario)
    status = "This is a draft."
    if plan.approved_at:
        status = f"{plan.approved_by} approved it on {plan.approved_at:%Y-%m-%d}"
        status += f": {plan.approval_reason}" if plan.approval_reason else "."
    about = (
        f"The plan {plan.name} of {contents.dataset} was {source} by {plan.saved_by} on "
        f"{plan.saved_at:%Y-%m-%d}. {status}"
    )
    sections = (_headlines, _scenarios, _changes, _overrides, _track_record, _method)
    blocks = [block for section in sections for block in section(contents)]
    return [Text(printable(title), "title"), Text(printable(about), "subtitle"), *blocks]


def _some(periods: list[int]) -> list[int]:
    """The first few, and the last."""
    return periods if len(periods) <= _YEARS else [*periods[: _YEARS - 1], periods[-1]]


def _headlines(contents: Contents) -> Iterator[Block]:
    figures, label = contents.figures
    figures = figures[figures["series_id"].isin(contents.headlines)]
    periods, actual = _some(sorted(set(figures["period"]))), contents.actual_years.iloc[:, -1:]
    rows = []
    for at in contents.headlines:
        own = figures[figures["series_id"] == at].set_index("period").reindex(periods)
        size = own["forecast"].abs().max()
        cells = [
            figure(row.forecast, size)
            + f"\n{figure(row.lower_80, size)} to {figure(row.upper_80, size)}"
            * pd.notna(row.lower_80)
            for row in own.itertuples()
        ]
        rows.append([contents.title_of(at), *(figure(v, size) for v in actual.loc[at]), *cells])
    yield Text("Headline figures", "heading")
    said = "Below each figure is the range in which the outcome should fall four times in five. "
    more = len(contents.series) - len(rows)
    said = said * bool(contents.plan.run_id) + f"The workbook has {more:,} more series." * (
        more > 0
    )
    yield Text(said, "lead")
    yield Table(["", *(f"{label(p)}\nactual" for p in actual), *map(label, periods)], rows)
    drawn = contents.headlines[:_CHARTS]
    yield Charts(list(map(contents.title_of, drawn)), [_chart(contents, at) for at in drawn])


def _chart(contents: Contents, at: int) -> bytes:
    season = contents.frequency.season

    def own(frame: pd.DataFrame) -> pd.DataFrame:
        rows = frame[frame["series_id"] == at]
        return rows.set_index(rows["period"] / season)

    plan, scenarios = own(contents.periods), {}
    history = own(contents.history)["value"]
    if plan.empty:
        plan, history = (
            own(contents.years),
            contents.actual_years.loc[at].rename(lambda p: p / season),
        )
        for number, name in enumerate(contents.scenarios["scenario"].unique()[:_SCENARIOS], 1):
            if len(rows := own(contents.scenarios[contents.scenarios["scenario"] == name])):
                scenarios[number] = rows["forecast"].sort_index()
    return chart(history[history.index >= plan.index[0] - _YEARS_DRAWN[season]], plan, scenarios)


def _scenarios(contents: Contents) -> Iterator[Block]:
    names = contents.scenarios["scenario"].unique()
    if not len(names) or contents.years.empty:
        return
    planned = contents.years.set_index(["series_id", "period"])["forecast"]
    moved = contents.scenarios.pivot(
        index=["series_id", "period"], columns="scenario", values="forecast"
    )
    shown, rows = names[:_SCENARIOS], []
    ids = moved.index.unique("series_id")
    chosen = [at for at in contents.headlines if at in ids] or list(
        contents.series.index.intersection(ids)[:4]
    )
    for at in chosen:
        own = planned.loc[at]
        # Beside the first and last years, the peak of a scenario that shows in neither.
        apart = moved.loc[at, shown].sub(own, axis="index").abs().dropna(axis="columns", how="all")
        unseen = apart.loc[:, ~(apart.reindex([own.index[0], own.index[-1]]) > 0).any()]
        for period in sorted({own.index[0], own.index[-1], *unseen.idxmax()}):
            base, size = own[period], own.abs().max()
            values = moved.reindex([(at, period)])[shown].iloc[0].fillna(base)
            cells = [f"{figure(v, size)}\n{figure(v - base, size, signed=True)}" for v in values]
            if (values != base).any():
                rows.append(
                    [contents.title_of(at), contents.year(period), figure(base, size), *cells]
                )
    yield Text("Scenarios", "heading")
    more = f" The workbook has {len(names) - len(shown)} more." * (len(names) > len(shown))
    yield Text(f"Below each figure is its difference from the plan.{more}", "lead")
    titles = [f"Scenario {number}\n{printable(name)}" for number, name in enumerate(shown, 1)]
    yield Table(["", "Year", "Plan", *titles], rows)


def _changes(contents: Contents) -> Iterator[Block]:
    if not (changes := contents.changes):
        return
    yield Text(f"What changed since {changes.old.title}", "heading")
    moved = set(changes.largest(contents.headlines))
    if not moved:
        yield Text("No headline figure differs in the periods that both plans cover.")
    for at in [at for at in contents.headlines if at in moved][:_EXPLAINED]:
        table, parts = changes.by_year(at), changes.by_part(at)[:_PARTS]
        columns = _some(list(range(len(table.columns))))
        size, last = table.abs().max(axis=None), len(table) - 1
        rows = [
            [name, *(figure(v, size, signed=0 < n < last) for v in table.iloc[n, columns])]
            for n, name in enumerate(table.index)
        ]
        rows += [
            [f"Change in {name}", *(figure(v, size, signed=True) for v in parts.iloc[n, columns])]
            for n, name in enumerate(parts.index)
        ]
        yield Text(contents.title_of(at), "lead")
        yield Table(["", *table.columns[columns]], rows, bold_rows=(0, last))


def _overrides(contents: Contents) -> Iterator[Block]:
    if not contents.plan.run_id:
        return
    yield Text("Adjustments", "heading")
    every = contents.plan.overrides
    if not every:
        yield Text("No forecast was overridden.")
        return
    rows = [
        [
            f"{own['variable']}, {own['area']}",
            contents.frequency.label(date.fromisoformat(own["period"])),
            *(figure(own[key], own["value"]) for key in ("statistical", "value")),
            *(printable(own[key]) for key in ("author", "reason")),
        ]
        for own in every[:_OVERRIDES]
    ]
    more = f" The workbook has all {len(every):,}." * (len(every) > len(rows))
    yield Text(f"Planners put these figures in place of the forecast.{more}", "lead")
    yield Table(["", "Period", "Forecast", "Override", "By", "Reason"], rows, (0, 4, 5))


def _track_record(contents: Contents) -> Iterator[Block]:
    def percent(share: float | None, scale: int = 1) -> str:
        return "" if share is None else f"{scale * share:.{int(scale == 1)}f}%"

    yield Text("Track record", "heading")
    if not (contents.accuracy or contents.scores):
        yield Text("No earlier forecast can be held against an outcome yet.")
    if contents.accuracy:
        yield Text("This is how earlier forecasts have done, up to today.", "lead")
        rows = [
            [
                counted(own["horizon"], contents.frequency.value.removesuffix("ly")),
                f"{own['forecasts']:,}",
                percent(own["smape"]),
                percent(own["coverage_80"], 100),
            ]
            for own in contents.accuracy[:_HORIZONS]
        ]
        yield Table(["Ahead", "Forecasts", "Mean error", "Inside the 80% range"], rows)
    if contents.scores:
        yield Text(
            "These are the errors of earlier plans and adjustments, on the same figures.", "lead"
        )
        errors = ("own", "naive", "statistical", "overridden")
        rows = [
            [printable(f"{own['source']} {own['name']}"), *(percent(own[key]) for key in errors)]
            for own in contents.scores[:_OVERRIDES]
        ]
        yield Table(["", "Its error", "Last value", "Statistical", "With overrides"], rows)


def _method(contents: Contents) -> Iterator[Block]:
    settings = contents.settings
    hierarchy, model = settings.hierarchy, f"the model {settings.model}"
    if settings.model == "auto":
        model = "several models, weighted by how well each has forecast the past"
    said = [f"Each series is forecast by {model}."]
    if settings.cohorts:
        said.append("A grade follows from the one below it, by the ratio at which pupils move up.")
    if settings.drivers:
        said.append(f"Drivers help to forecast {', '.join(settings.drivers)}.")
    if hierarchy.method != "none" and (hierarchy.areas or hierarchy.variables):
        said.append("Totals agree with their parts. Ranges do not add up, as errors partly cancel.")
    said.append(
        "The ranges come from the errors of the past, so they do not allow for a shock that has "
        "not begun. Figures are rounded here, and exact in the workbook."
    )
    imported = "The figures are those of the file. Totals that it lacks were added up from it."
    yield Text("Method", "heading")
    yield Text(" ".join(said) if contents.plan.run_id else imported)
