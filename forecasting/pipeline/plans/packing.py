"""Writes a plan's pack, in the formats that the files' endings name."""

import uuid
from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from forecasting.errors import UsageError
from forecasting.pipeline.plans.changes import compare
from forecasting.pipeline.plans.contents import Contents
from forecasting.pipeline.plans.keeping import find_plan
from forecasting.pipeline.service import Dataset, Service
from forecasting.report.pack.document import Block
from forecasting.report.pack.workbook import DEPTH, IS_TOTAL, workbook
from forecasting.store.forecasts import plans
from forecasting.text.names import printable

_NEEDS = {".pdf": ("matplotlib", "typst"), ".docx": ("matplotlib", "docx"), ".xlsx": ()}
_ACTUAL_YEARS = 3


def write_pack(
    service: Service,
    dataset: Dataset,
    name: str,
    paths: Sequence[Path],
    title: str | None,
    since: str | None,
) -> None:
    for path in paths:
        if path.suffix.lower() not in _NEEDS:
            raise UsageError(f"--to {path}: end the name in .pdf, .docx or .xlsx.")
        if not path.parent.is_dir():
            raise UsageError(f"--to {path}: there is no folder {path.parent}.")
        if not all(map(find_spec, _NEEDS[path.suffix.lower()])):
            raise UsageError(f"--to {path} needs the extra `pack`: pip install 'forecasting[pack]'")
    with service.database.snapshot() as transaction:
        plan = find_plan(transaction, dataset, name)
        since = since or _plan_before(plans.all_plans(transaction, dataset.id), plan)
        changes = compare(service, transaction, dataset, since, plan.name) if since else None
        contents = Contents(transaction, dataset, plan, changes)
    title = printable(title or plan.name)

    @cache
    def blocks() -> list[Block]:
        from forecasting.pipeline.plans.board import document

        return document(contents, title)

    for path in paths:
        if path.suffix.lower() == ".pdf":
            from forecasting.report.pack.pdf import pdf

            _replace(path, pdf(blocks()))
        elif path.suffix.lower() == ".docx":
            from forecasting.report.pack.word import word

            _replace(path, word(blocks()))
        else:
            _replace(path, workbook(title, _sheets(contents)))


def _plan_before(every: list[Any], plan: Any) -> str | None:
    """The last that was saved from a run, and an approved one if there is any."""
    earlier = [one for one in every if one.id < plan.id and one.run_id and plan.run_id]
    best = max(
        earlier, key=lambda one: (bool(one.approved_at), not one.scenario, one.id), default=None
    )
    return best and best.name


def _replace(path: Path, content: bytes) -> None:
    """An earlier file stays until this one is whole."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _sheets(contents: Contents) -> dict[str, pd.DataFrame]:
    series = contents.series
    names = pd.DataFrame(
        {
            "Variable": series["label"],
            "Area": series["area"],
            "Unit": series["unit"].fillna(""),
            DEPTH: series["depth"],
            IS_TOTAL: series["level"].notna(),
        }
    )

    def across(
        rows: pd.DataFrame, values: str, label: Callable[[int], str], *keys: str
    ) -> pd.DataFrame:
        table = rows.pivot(index=["series_id", *keys], columns="period", values=values)
        table = table.rename(columns=label).reset_index().set_index("series_id")
        return names.join(table.rename(columns={key: key.title() for key in keys}), how="inner")

    figures, label = contents.figures
    actual = contents.actual_years.iloc[:, -_ACTUAL_YEARS:].rename(
        columns=lambda p: f"{label(p)} actual"
    )
    planned = across(figures, "forecast", label)
    sheets = {"Plan": names.join(actual).join(planned.drop(columns=list(names)), how="inner")}
    for title, bound in (("Low", "lower_80"), ("High", "upper_80")) if contents.plan.run_id else ():
        sheets[f"{title} end of the 80% range"] = across(figures, bound, label)
    if len(contents.years) and len(contents.periods):
        sheets["By period"] = across(contents.periods, "forecast", contents.frequency.label_at)
    if len(contents.scenarios):
        sheets["Scenarios"] = across(contents.scenarios, "forecast", contents.year, "scenario")
    if contents.changes and len(amounts := contents.changes.found.amounts):
        sheets["What changed"] = across(amounts, "amount", contents.frequency.label_at, "cause")
    if overrides := contents.plan.overrides:
        table = pd.DataFrame(overrides).astype({"statistical": float, "value": float})
        table["period"] = [contents.frequency.label(date.fromisoformat(d)) for d in table["period"]]
        columns = ["variable", "area", "period", "statistical", "value", "author", "reason"]
        sheets["Overrides"] = table[columns].rename(columns=str.capitalize)
    return sheets
