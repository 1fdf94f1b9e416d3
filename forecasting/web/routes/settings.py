"""The settings that a planner needs, and the history of decisions."""

from typing import Any, Literal

from fastapi import APIRouter
from pydantic import Field

from forecasting.pipeline.operators import undoing
from forecasting.pipeline.operators.overrides import find_names
from forecasting.pipeline.operators.settings import Edit, change_settings
from forecasting.web.answers import Json
from forecasting.web.asking import Asker, Body, Done, Id, Planner, Text, Viewer, Why

router = APIRouter(prefix="/api/datasets/{dataset}", tags=["Settings and history"])
_PATHS = {
    "horizon": ["horizon"],
    "year_starts": ["year_starts"],
    "totals_by": ["hierarchy", "by"],
    "country": ["calendar", "country"],
    "approval": ["approval"],
}


class Basics(Why):
    """What is left out stays as it is, and null removes a setting."""

    horizon: int | None = None
    year_starts: int | None = Field(default=None, description="The fiscal year's first month.")
    totals_by: Text | None = Field(default=None, description="As in region/state * product.")
    country: Text | None = Field(default=None, description="Whose holidays count, as in IQ.")
    approval: bool | None = None


class Mark(Why):
    kind: Literal["outlier", "shock", "level_shift"]
    period: Text
    until: Text | None = None
    scope: Literal["series", "variable", "area", "all"] = "series"


class Named(Body):
    name: Text


def edit(asker: Asker, edits: list[Edit], reason: str | None) -> None:
    decision = asker.decision(reason)
    change_settings(asker.service, asker.name, edits, decision, is_approver=asker.is_approver)


def set_basics(asker: Asker, basics: Basics) -> None:
    given = basics.model_dump(exclude_unset=True, exclude={"reason"})
    if edits := [Edit(_PATHS[key], value) for key, value in given.items()]:
        edit(asker, edits, basics.reason)


@router.get("/settings")
def settings(asker: Viewer) -> Json:
    """Those that can be changed here."""
    written = asker.dataset.written
    found: dict[str, Any] = written.model_dump(
        mode="json", include={"horizon", "year_starts", "approval", "anomalies"}
    )
    found["totals_by"], found["country"] = (
        written.hierarchy.by,
        getattr(written.calendar, "country", None),
    )
    found["scenarios"] = written.forecast_settings()["scenarios"]
    return Json(found)


@router.patch("/settings")
def change(asker: Planner, basics: Basics) -> Done:
    """Write them to forecasting.yml, and publish."""
    set_basics(asker, basics)
    return asker.publish("The settings are saved.")


@router.post("/series/{series}/marks")
def mark(asker: Planner, series: Id, own: Mark) -> Done:
    """Declare an outlier, a shock or a lasting step in the history, and publish."""
    names = find_names(asker.service, asker.dataset, series, [own.period, own.until])
    kept = {side: name for side, name in names.items() if own.scope in ("series", side)}
    item = own.model_dump(include={"period", "until", "kind"}, exclude_none=True) | kept
    edit(asker, [Edit(["anomalies"], item, None, is_item=True)], own.reason)
    return asker.publish(f"The {own.kind.replace('_', ' ')} is marked.")


@router.post("/scenarios/remove")
def remove_scenario(asker: Planner, scenario: Named) -> Done:
    """Plans that were saved from it stay."""
    if scenario.name in asker.dataset.written.stated_scenarios:
        edit(asker, [Edit(["scenarios", scenario.name], None)], None)
    return asker.publish("The scenario is removed.")


@router.get("/history")
def history(asker: Viewer, before: Id | None = None) -> Json:
    """Who did what, the latest 100 first."""
    return Json(undoing.history(asker.service, asker.name, before))


@router.post("/history/{decision}/undo")
def undo(asker: Planner, decision: Id) -> Done:
    """Take a decision back, and publish. Under approval, an override is only proposed."""
    person = asker.person.name
    undoing.undo(asker.service, asker.dataset, decision, person, is_approver=asker.is_approver)
    return asker.publish("That is undone.")
