"""Datasets and their forecasts."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from forecasting.pipeline.browsing import pages, standing
from forecasting.pipeline.operators.settings import may_edit
from forecasting.web.answers import Json
from forecasting.web.asking import Anyone, Id, Viewer

router = APIRouter(prefix="/api/datasets", tags=["Forecasts"])
Ids = Annotated[list[Id], Query(max_length=500)]


@router.get("")
def datasets(asker: Anyone) -> Json:
    """Your datasets: how fresh each is, and what waits in it."""
    service, person = asker.service, asker.person
    if service.config.problem and not person.is_starter:
        raise HTTPException(503, "The service's settings have a mistake. Tell whoever runs it.")
    roles = {name: person.role(service.config, name) for name in service.dataset_names()}
    return Json(
        [
            standing.standing(service, name, person.name) | {"role": role.name.lower()}
            for name, role in roles.items()
            if role
        ]
    )


@router.get("/{dataset}/about")
def about(asker: Viewer) -> Json:
    """When it was published, whether that is out of date, and your role."""
    mine = {"role": asker.role.name.lower(), "may_edit_settings": may_edit(asker.service.config)}
    mine["approval"] = asker.service.config.needs_approval(asker.name)
    return Json(pages.part(asker.service, asker.name, "about") | mine)


@router.get("/{dataset}/overview")
def overview(asker: Viewer) -> Json:
    """Every series with its id and keys, and what needs attention."""
    return Json(pages.part(asker.service, asker.name, "overview"))


@router.get("/{dataset}/figures")
def figures(asker: Viewer, series: Ids) -> Json:
    """The latest history and the forecasts of some series."""
    return Json(pages.figures(asker.service, asker.name, series))


@router.get("/{dataset}/accuracy")
def accuracy(asker: Viewer) -> Json:
    """The track record, by how far ahead a forecast was."""
    return Json(pages.accuracy(asker.service, asker.name))


@router.get("/{dataset}/series/{series}")
def one_series(asker: Viewer, series: Id) -> Json:
    """Its history, forecasts, overrides, models and tests."""
    if not (page := pages.series(asker.service, asker.name, series)):
        raise HTTPException(404, f"{asker.name} has no such series.")
    return Json(page)


@router.get("/{dataset}/work")
def work(asker: Viewer) -> Json:
    """The runs that were started here, the latest first: waiting, running, done or failed."""
    shown = ("id", "by", "status", "started", "step", "share", "said", "held", "file")
    return Json([{key: own.get(key) for key in shown} for own in asker.site.work.of(asker.name)])
