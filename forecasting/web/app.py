"""Puts the routes, the guards and the pages together, and serves them."""

import secrets
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, Response
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.sessions import SessionMiddleware

from forecasting.errors import ForecastingError, UsageError
from forecasting.report.html import SITE
from forecasting.version import __version__
from forecasting.web.answers import refusal
from forecasting.web.guard import Guard
from forecasting.web.once import Once
from forecasting.web.routes import adjusting, data, plans, reading, settings, signing_in
from forecasting.web.site import Site

_PAGES = Path(__file__).parent / "pages"
_REPORTS_SOURCE = '<script defer src="assets/source.js"></script>'
# The report's own pages, and the scripts that give them live data and actions.
_LIVE = {"index.html": ["live"], "series.html": ["live", "forms", "adjusting"]}


def create_app(site: Site) -> FastAPI:
    app = FastAPI(
        title="forecasting",
        version=__version__,
        description="An action that is repeated under one Idempotency-Key header is done once.",
        openapi_url="/api/openapi.json",
        docs_url=None,  # both would load scripts from the internet
        redoc_url=None,
    )
    app.state.site = site
    for module in (signing_in, reading, data, adjusting, plans, settings):
        app.include_router(module.router, dependencies=[Depends(HTTPBearer(auto_error=False))])
    for kind in (ForecastingError, HTTPException, RequestValidationError, OSError):
        app.add_exception_handler(kind, lambda _, error: refusal(error))
    _add_pages(app)
    if site.web.sign_in:
        app.state.provider = signing_in.provider(site.web.sign_in)
        # It holds only the state of a sign-in that is under way.
        app.add_middleware(SessionMiddleware, secrets.token_hex(), f"{site.cookie}_state", 600)
    app.add_middleware(Once)
    app.add_middleware(Guard, site)
    return app


def _add_pages(app: FastAPI) -> None:
    def page(request: Request) -> Response:
        name = request.url.path.lstrip("/")
        own = (f'<script defer src="app/{script}.js"></script>' for script in _LIVE[name])
        head = "".join(['<link rel="stylesheet" href="app/app.css">', *own])
        return HTMLResponse((SITE / name).read_text("utf-8").replace(_REPORTS_SOURCE, head))

    for name in _LIVE:
        app.add_route(f"/{name}", page)
    app.add_route("/app.html", lambda _: FileResponse(_PAGES / "app.html"))
    app.mount(
        "/assets", StaticFiles(directory=SITE / "assets", packages=[("plotly", "package_data")])
    )
    app.mount("/app", StaticFiles(directory=_PAGES))


def serve(site: Site, host: str, port: int, on_ready: Callable[[], None]) -> None:
    """Until it is interrupted."""
    app = create_app(site)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise UsageError(
            f"Port {port} cannot be used ({error.strerror}). Give another --port."
        ) from None
    on_ready()
    # An access log would hold the token of the address that signs in.
    config = uvicorn.Config(app, access_log=False, log_level="warning", lifespan="off", ws="none")
    uvicorn.Server(config).run([listener])
