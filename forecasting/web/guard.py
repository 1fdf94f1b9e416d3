"""What every request must pass before a route sees it."""

import re
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forecasting.errors import ForecastingError
from forecasting.web.answers import refusal
from forecasting.web.site import Site

_LOOPBACK = {"127.0.0.1", "localhost", "[::1]"}
_MOST_BYTES = 1_000_000  # of a body that is read into memory
_UPLOAD = re.compile(r"/api/datasets/[^/]+/uploads")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    """The pages hold no data, so only what is under /api/ needs a sign-in."""

    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app, self._site = app, site
        self._hosts = {*_LOOPBACK, _host(urlsplit(site.address).netloc)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        is_api, received = scope["path"].startswith("/api/"), 0

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = {"Cache-Control": "no-store" if is_api else "no-cache"}
                MutableHeaders(scope=message).update(_HEADERS | caching)
            await send(message)

        async def limited() -> Message:
            nonlocal received
            received += len((message := await receive()).get("body", b""))
            if received > _MOST_BYTES and not _UPLOAD.fullmatch(scope["path"]):
                raise HTTPException(413, "The request is too large.")
            return message

        try:
            await self._check(Request(scope), is_api)
        except (HTTPException, ForecastingError) as error:
            await refusal(error)(scope, receive, with_headers)
        else:
            await self._app(scope, limited, with_headers)

    async def _check(self, request: Request, is_api: bool) -> None:
        host = request.headers.get("host", "")
        if _host(host) not in self._hosts:
            raise HTTPException(400, "This is not an address of the app. See web.address.")
        # A browser gives at least one of these headers, and a script neither.
        is_own = request.headers.get("origin") in (None, f"http://{host}", self._site.address)
        is_own &= request.headers.get("sec-fetch-site") in (None, "same-origin", "none")
        if not is_own and (is_api or request.method not in ("GET", "HEAD")):
            raise HTTPException(403, "Another site may not ask this of the app.")
        if not is_api:
            return
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        secret = token if scheme.lower() == "bearer" else request.cookies.get(self._site.cookie)
        request.state.person = secret and await run_in_threadpool(self._site.person, secret)
        if not request.state.person:
            how = "Sign in." if self._site.web.sign_in else _USE_THE_ADDRESS
            raise HTTPException(401, how, {"WWW-Authenticate": "Bearer"})


_USE_THE_ADDRESS = "Open the address that `forecasting serve` printed. It signs you in."


def _host(address: str) -> str:
    return re.sub(r":\d+$", "", address.lower())
