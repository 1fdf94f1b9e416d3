"""Imports a budget, a target or an office's own forecast as a plan."""

from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.engine.relations.links import relate
from forecasting.engine.settings.relations import rounded
from forecasting.errors import UnreadableError, UsageError
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals, to_periods
from forecasting.pipeline.intake.identifying import identify
from forecasting.pipeline.intake.layouts import Layouts
from forecasting.pipeline.plans.keeping import free_name, over_year
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.context import listed
from forecasting.sources.delivery import Delivery
from forecasting.sources.files import read_file
from forecasting.sources.reading import Reading, overlay
from forecasting.store import datasets, decisions
from forecasting.store.data import series
from forecasting.store.database import Transaction
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import plans
from forecasting.store.views.reporting import read_view
from forecasting.text.keys import SIDES, Name, folded, says_total
from forecasting.text.names import printable
from forecasting.text.wording import figure

_FAR, _DOUBTS = 3, 5


def import_plan(
    service: Service, dataset: Dataset, name: str, path: Path, options: Reading, decision: Decision
) -> tuple[str, list[str]]:
    """Returns what was read, in words, and any doubts of it."""
    with service.database.transaction() as transaction:
        name = free_name(transaction, dataset, name)
        frequency = datasets.frequency_of(transaction, dataset.name)
        latest = Layouts(transaction, dataset.name, "file").latest or Reading()
        aliases = Reading(aliases=latest.aliases | dataset.config.read.aliases)
        delivery = read_file(path, overlay(aliases, options))
        ids = {
            (one.area, one.variable): one.id
            for one in series.all_series(transaction, dataset.id)
            if one.is_shown and not one.merged_into
        }
        table = _table(transaction, dataset, delivery, frequency, list(ids))
        given, by_year = len(table), delivery.frequency is Frequency.YEARLY
        retired = set(series.retired(transaction, dataset.id))
        gone = {name for name, at in ids.items() if at in retired}
        table, doubts = _with_totals(table, dataset, ids, gone)
        state = datasets.ensure_dataset(transaction, dataset.name)
        how = over_year(transaction, dataset, dataset.config, state.published_run_id)
        # With the first period that starts in that month or after it.
        offset = -((1 - dataset.config.year_starts) // frequency.months) % frequency.season
        if by_year:
            table.columns = table.columns * frequency.season + offset
        parts = [_rows(table, ids, frequency).assign(is_year=by_year, is_computed=False)]
        if not by_year:
            years = _rows(_years(table, how, frequency.season, offset), ids, frequency)
            parts.append(years.assign(is_year=True, is_computed=True))
        file = printable(path.name)
        plan_id = plans.create_plan(transaction, dataset.id, name, decision, file=file)
        plans.save_figures(transaction, plan_id, pd.concat(parts), how)
        doubts += _far_from_the_outlook(transaction, dataset, name)
        subject = f"{name}: {file}"
        decisions.record(transaction, dataset.id, "plan import", subject, decision, discard=plan_id)
    first, last = table.columns[0], table.columns[-1] + (frequency.season - 1) * by_year
    return (
        f"{given:,} series by {'year' if by_year else 'period'}, from {frequency.label_at(first)} "
        f"to {frequency.label_at(last)}, and {len(table) - given:,} more worked out from them"
    ), doubts


def _far_from_the_outlook(transaction: Transaction, dataset: Dataset, plan: str) -> list[str]:
    rows = read_view(transaction, "plan_variance", dataset.name, plan=plan).to_pandas()
    ratios = (rows["planned"] / rows["outlook"]).groupby(rows["variable"]).median()
    return [
        f"Its figures for {variable} are about {figure(ratio)} times the outlook. Check their unit."
        for variable, ratio in ratios.items()
        if ratio > _FAR or 0 < ratio < 1 / _FAR
    ][:_DOUBTS]


def _table(
    transaction: Transaction,
    dataset: Dataset,
    delivery: Delivery,
    frequency: Frequency,
    names: list[Name],
) -> pd.DataFrame:
    """A row for each series and a column for each period. One faulty row refuses the file."""
    rows, _ = identify(
        transaction, dataset.id, delivery.rows, delivery.keys, delivery.reading.area_code
    )
    rows = rows[~rows["missing"]].astype(dict.fromkeys(SIDES, "str"))
    if rows.empty or delivery.frequency not in (frequency, Frequency.YEARLY):
        raise UnreadableError(f"{delivery.name}: It should have yearly or {frequency} figures.")
    for place, side in enumerate(SIDES):
        known = {folded(name[place]): name[place] for name in names}
        if getattr(delivery.reading, side) and len(known) == 1:  # the file names none
            rows[side] = next(iter(known.values()))
        parts = getattr(dataset.config.hierarchy, f"{side}_levels").parts
        if (
            len(tops := parts.keys() & known.keys() - {p for own in parts.values() for p in own})
            == 1
        ):
            totals = map(folded, filter(says_total, rows[side].unique()))
            known = dict.fromkeys(totals, known[tops.pop()]) | known
        rows[side] = rows[side].map(lambda text, known=known: known.get(folded(text), text))
    faults = {
        f"its period is not a {delivery.frequency} one": rows["frequency"] != delivery.frequency,
        "its value is not a number": ~np.isfinite(rows["value"]),
        "its period is given twice": rows.duplicated([*SIDES, "period"]),
    }
    for fault, where in faults.items():
        if where.any():
            raise UnreadableError(f"{delivery.name}, line {rows['line'][where].iloc[0]}: {fault}.")
    rows["period"] = to_ordinals(rows["period"], delivery.frequency or frequency)
    table = rows.pivot(index=list(SIDES), columns="period", values="value")
    if unknown := sorted(set(table.index) - set(names)):
        raise UsageError(
            f"{dataset.name} has no series {listed(map(', '.join, unknown), 4)}. Its own are such "
            f"as {listed(map(', '.join, names), 2)}. Use --read variable=NAME or aliases.OLD=NEW."
        )
    return table


def _with_totals(
    table: pd.DataFrame, dataset: Dataset, ids: dict[Name, int], retired: set[Name]
) -> tuple[pd.DataFrame, list[str]]:
    """Each that the file lacks, where it has all the parts. One that it gives stands."""
    doubts = []
    found = dict(zip(table.index, table.to_numpy(), strict=True))
    for name, (formula, terms) in relate(ids, dataset.config).computed():
        terms = (
            terms if formula else [term for term in terms if term in found or term not in retired]
        )
        if name in ids and terms and all(term in found for term in terms):
            rows = [found[term] for term in terms]
            with np.errstate(all="ignore"):
                own = (
                    rounded(formula.unrounded(rows), formula.round) if formula else np.sum(rows, 0)
                )
            given = found.get(name, own)
            for at in np.flatnonzero(np.abs(given - own) > 0.002 * np.abs(own) + 0.5)[:1]:
                said, summed = (figure(each[at]) for each in (given, own))
                doubts.append(f"It gives {said} for {', '.join(name)}, whose parts make {summed}.")
            found[name] = np.where(np.isfinite(given), given, own)
    whole = pd.DataFrame(found.values(), pd.MultiIndex.from_tuples(found), table.columns)
    return whole.where(np.isfinite(whole)).dropna(how="all"), doubts[:_DOUBTS]


def _years(table: pd.DataFrame, how: dict[str, str], season: int, offset: int) -> pd.DataFrame:
    """Those of which the plan has every period."""
    grouped = table.T.groupby(table.columns - (table.columns - offset) % season)
    ways = {"sum": grouped.sum().T, "mean": grouped.mean().T, "last": grouped.last().T}
    of_rows = np.array([how[variable] for _, variable in table.index])
    years = pd.concat([own[of_rows == way] for way, own in ways.items()])
    return years.where(season == grouped.count().T)


def _rows(table: pd.DataFrame, ids: dict[Name, int], frequency: Frequency) -> pd.DataFrame:
    at, column = np.nonzero(table.notna().to_numpy())
    return pd.DataFrame(
        {
            "series_id": np.array([ids[name] for name in table.index])[at],
            "period": to_periods(table.columns.to_numpy()[column], frequency),
            "forecast": table.to_numpy()[at, column],
        }
    )
