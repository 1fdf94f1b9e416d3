"""Adding data, held rows, and runs."""

from typing import Annotated, Literal

from fastapi import APIRouter, Header, HTTPException, Request
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from forecasting.pipeline.browsing import standing
from forecasting.pipeline.browsing.deliveries import understood
from forecasting.pipeline.operators.quarantine import decide_entries
from forecasting.sources.reading import parse_read_options
from forecasting.text.wording import counted
from forecasting.web.answers import Json
from forecasting.web.asking import Body, Done, Founder, Id, Number, Planner, Text, Viewer
from forecasting.web.routes.settings import Basics, set_basics

router = APIRouter(prefix="/api/datasets/{dataset}", tags=["Data"])
_BYTES = {
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
}


class HowToRead(Body):
    read: list[Text] = Field(default=[], description="Each as KEY=VALUE, as --read takes them.")


class Confirmation(HowToRead):
    settings: Basics = Basics()


class Verdict(Body):
    action: Literal["release", "discard"]
    ids: list[Id] = Field(min_length=1)
    reason: Text
    values: dict[Id, Number] = Field(default={}, description="Corrected values, by id.")
    rescale: bool = Field(default=False, description="Scale the history to a new base.")


@router.post("/uploads", openapi_extra={"requestBody": _BYTES})
async def upload(
    asker: Founder, request: Request, name: Text, content_length: Annotated[int, Header()] = 0
) -> Json:
    """Send a file as the body. It is kept for a day, and nothing is loaded yet."""
    most = (await run_in_threadpool(asker.service.config.dataset, asker.name)).source.most_bytes
    sent = await asker.site.uploads.receive(
        asker.name, name, request.stream(), content_length, most
    )
    return Json({"upload": sent})


@router.post("/uploads/{upload}/reading")
def reading(asker: Founder, upload: str, how: HowToRead) -> Json:
    """Its first cells, and what is understood of it."""
    path, options = asker.site.uploads.find(asker.name, upload), parse_read_options(how.read)
    with asker.site.heavy:
        return Json(understood(asker.service, asker.name, path, options))


@router.post("/uploads/{upload}/load")
def load(asker: Founder, upload: str, how: Confirmation) -> Done:
    """Load it and forecast. A dataset that is new is created."""
    path = asker.site.uploads.find(asker.name, upload)
    parse_read_options(how.read)
    set_basics(asker, how.settings)
    asker.service.version(asker.name)
    delivery = {"path": str(path), "file": path.name, "read": how.read}
    return Done(said=[], work=asker.site.work.start(asker.name, asker.person.name, **delivery))


@router.post("/work")
def forecast(asker: Planner) -> Done:
    """Forecast from the data that is stored, and publish."""
    return asker.publish()


@router.get("/held")
def held(asker: Viewer) -> Json:
    """The first 200 values that failed a check."""
    return Json(standing.held_rows(asker.service, asker.name))


@router.post("/held")
def decide(asker: Planner, verdict: Verdict) -> Done:
    """Release held values, as they are or corrected, or discard them."""
    releases = verdict.action == "release"
    if verdict.values.keys() - set(verdict.ids if releases else ()):
        raise HTTPException(400, "A corrected value must be among those that are released.")
    done = decide_entries(
        asker.service,
        verdict.ids,
        None,
        asker.decision(verdict.reason),
        release=releases,
        rescale=verdict.rescale,
        corrections=verdict.values,
        within=asker.name,
    )
    what = "Corrected" if verdict.values else "Released" if releases else "Discarded"
    said = [f"{what} {counted(done.entries, 'value')}."]
    if done.admitted:
        files = counted(len(done.admitted), "rejected file")
        said.append(f"The rest of {files} is now stored too, as far as it passes the checks.")
    said += [f"The rest of {left.name} was rejected. Add it again." for left in done.left]
    return asker.publish(*said) if releases else Done(said=said)
