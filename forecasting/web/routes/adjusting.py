"""Overrides and scenarios."""

from typing import Any, Self

from fastapi import APIRouter, HTTPException
from pydantic import Field, model_validator

from forecasting.engine.settings.scenarios import Shift
from forecasting.pipeline.browsing import views
from forecasting.pipeline.operators import overrides
from forecasting.pipeline.operators.settings import Edit
from forecasting.text.wording import counted
from forecasting.web.answers import Json
from forecasting.web.asking import Approver, Body, Done, Id, Number, Planner, Text, Viewer, Why
from forecasting.web.routes.settings import edit

router = APIRouter(prefix="/api/datasets/{dataset}", tags=["Overrides and scenarios"])


class Figure(Body):
    """A value, or a change in percent to the statistical forecast. With neither, it clears."""

    period: Text
    until: Text | None = None
    value: Number | None = None
    percent: Number | None = None
    seen: str | None = Field(
        default=None,
        description="The period's entry in the series' `stamps`, or an empty text if it had none. "
        "If that has changed, the answer is 409.",
    )

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if None not in (self.value, self.percent):
            raise ValueError("give a value or a percent, not both")
        return self


class Figures(Why):
    figures: list[Figure] = Field(min_length=1, max_length=600)

    @property
    def wanted(self) -> list[overrides.Figure]:
        return [overrides.Figure(**dict(own)) for own in self.figures]


class Overrides(Figures):
    reason: Text


class Proposals(Why):
    ids: list[Id] = Field(min_length=1)


class Scenario(Why):
    name: Text = Field(max_length=100, description="If it exists, the change is added to it.")
    change: Shift


@router.post("/previews")
def prepare(asker: Planner) -> Done:
    """Get ready for previews, the first of which is slow on a large dataset."""
    asker.site.previews.prepare(asker.service, asker.dataset)
    return Done(said=[])


@router.post("/series/{series}/overrides/preview")
def preview(asker: Planner, series: Id, body: Figures) -> Json:
    """What would follow. Nothing is stored."""
    return Json(asker.site.previews.of_overrides(asker.service, asker.dataset, series, body.wanted))


@router.post("/series/{series}/overrides")
def override(asker: Planner, series: Id, body: Overrides) -> Done:
    """Set or clear overrides and publish. Under approval, they are only proposed."""
    service, dataset, decision = asker.service, asker.dataset, asker.decision(body.reason)
    asker.site.previews.of_overrides(service, dataset, series, body.wanted)  # it refuses a clash
    count, notes = overrides.set_overrides(service, dataset, series, body.wanted, decision)
    if dataset.config.approval:
        return Done(said=[f"Proposed {counted(count, 'change')}, for a second person.", *notes])
    return asker.publish(f"Changed {counted(count, 'figure')}.", *notes)


@router.get("/proposals")
def proposals(asker: Viewer) -> Json:
    """The overrides that wait for a second person."""
    return Json(_waiting(asker))


@router.post("/proposals/approve")
def approve(asker: Approver, body: Proposals) -> Done:
    """Put others' proposals into force, and publish."""
    done = overrides.decide(
        asker.service, asker.dataset, body.ids, True, asker.decision(body.reason)
    )
    return asker.publish(f"Approved {counted(len(done), 'change')}.")


@router.post("/proposals/reject")
def reject(asker: Planner, body: Proposals) -> Done:
    """A planner may take back their own, and an approver may turn down any."""
    others = {own["proposal_id"] for own in _waiting(asker) if own["author"] != asker.person.name}
    if others.intersection(body.ids) and not asker.is_approver:
        raise HTTPException(403, "Only an approver can reject another's proposal.")
    done = overrides.decide(
        asker.service, asker.dataset, body.ids, False, asker.decision(body.reason)
    )
    return Done(said=[f"Rejected {counted(len(done), 'change')}."])


@router.post("/series/{series}/scenarios/preview")
def try_scenario(asker: Planner, series: Id, change: Shift) -> Json:
    """What would follow from a change to this series' variable. Nothing is stored."""
    return Json(asker.site.previews.of_scenario(asker.service, asker.dataset, series, change))


@router.post("/series/{series}/scenarios")
def keep_scenario(asker: Planner, series: Id, body: Scenario) -> Done:
    """Keep that change in the settings, and publish it beside the forecast."""
    asker.site.previews.of_scenario(asker.service, asker.dataset, series, body.change)
    variable = overrides.find_names(asker.service, asker.dataset, series)["variable"]
    item = body.change.model_dump(mode="json", exclude_defaults=True)
    edit(asker, [Edit(["scenarios", body.name, variable], item, None, is_item=True)], body.reason)
    return asker.publish("The scenario is kept.")


def _waiting(asker: Viewer) -> list[dict[str, Any]]:
    return views.read(asker.service, "proposed_overrides", asker.name, status="waiting").to_pylist()
