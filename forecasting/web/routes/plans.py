"""Plans. A plan's name may hold any character, so it is never part of a path."""

import mimetypes
import tempfile
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from fastapi import APIRouter, Response

from forecasting.pipeline.browsing import comparing
from forecasting.pipeline.plans import keeping
from forecasting.pipeline.plans.importing import import_plan
from forecasting.pipeline.plans.packing import write_pack
from forecasting.sources.reading import parse_read_options
from forecasting.web.answers import Json
from forecasting.web.asking import Approver, Done, Planner, Text, Viewer, Why
from forecasting.web.routes.data import HowToRead
from forecasting.web.routes.reading import Ids

router = APIRouter(prefix="/api/datasets/{dataset}/plans", tags=["Plans"])


class Plan(Why):
    name: Text


class NewPlan(Plan):
    scenario: Text | None = None


class Budget(Plan, HowToRead):
    upload: str


@router.get("")
def plans(asker: Viewer) -> Json:
    """The plans, and the scenarios that can be saved as one."""
    return Json(comparing.plans_of(asker.service, asker.name))


@router.post("")
def save(asker: Planner, body: NewPlan) -> Done:
    """Keep the published forecasts as a draft."""
    decision = asker.decision(body.reason)
    plan = keeping.save_plan(asker.service, asker.dataset, body.name, None, body.scenario, decision)
    return Done(said=[f'"{plan.name}" is saved as a draft.'])


@router.post("/import")
def import_file(asker: Planner, body: Budget) -> Done:
    """Keep an uploaded budget or target as a draft."""
    path, how = asker.site.uploads.find(asker.name, body.upload), parse_read_options(body.read)
    with asker.site.heavy:
        said, doubts = import_plan(
            asker.service, asker.dataset, body.name, path, how, asker.decision(body.reason)
        )
    return Done(said=[f'"{body.name}" is saved as a draft: {said}.', *doubts])


@router.post("/approve")
def approve(asker: Approver, body: Plan) -> Done:
    """Under approval, whoever saved it cannot."""
    plan = keeping.approve_plan(
        asker.service, asker.dataset, body.name, asker.decision(body.reason)
    )
    return Done(said=[f'"{plan.name}" is approved.'])


@router.post("/discard")
def discard(asker: Planner, body: Plan) -> Done:
    """Delete a draft."""
    plan = keeping.discard_plan(
        asker.service, asker.dataset, body.name, asker.decision(body.reason)
    )
    return Done(said=[f'"{plan.name}" is deleted.'])


@router.get("/variance")
def variance(asker: Viewer, name: Text, series: Ids) -> Json:
    """Rows of the view plan_variance."""
    return Json(comparing.variance(asker.service, asker.dataset, name, series))


@router.get("/causes")
def causes(asker: Viewer, name: Text, series: Ids, to: Text | None = None) -> Json:
    """Why these series have moved, up to another plan or the published forecasts."""
    with asker.site.heavy:
        return Json(comparing.causes(asker.service, asker.dataset, name, to, series))


@router.get("/pack", response_class=Response)
def pack(asker: Viewer, name: Text, kind: Literal["pdf", "docx", "xlsx"]) -> Response:
    """The pack for a board, as a file."""
    with asker.site.heavy, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"pack.{kind}")
        write_pack(asker.service, asker.dataset, name, [path], None, None)
        return Response(
            path.read_bytes(),
            headers={
                "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, '')}.{kind}"
            },
            media_type=mimetypes.guess_type(path)[0] or "application/octet-stream",
        )
