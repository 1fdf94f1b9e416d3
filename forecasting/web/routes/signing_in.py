"""Signing in and out, and tokens for scripts. No password is ever seen here."""

import os
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from authlib.integrations.starlette_client import OAuth
from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse, RedirectResponse, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from forecasting.config.blocks import SignIn
from forecasting.errors import UsageError, explain
from forecasting.pipeline.operators.settings import may_edit
from forecasting.text.names import printable
from forecasting.web.answers import Json
from forecasting.web.asking import Anyone, Body, Done, Id, Text
from forecasting.web.people import Role
from forecasting.web.site import Site

router = APIRouter(tags=["You"])
_SESSION = timedelta(hours=12)


class NewToken(Body):
    label: Text = Field(max_length=100)
    days: int = Field(default=90, ge=1, le=366)


def provider(settings: SignIn) -> Any:
    secret = os.environ.get(settings.secret_env or "")
    if settings.secret_env and not secret:
        raise UsageError(
            f"web.sign_in takes its secret from {settings.secret_env}, which is not set."
        )
    return OAuth().register(
        "provider",
        client_id=settings.client_id,
        client_secret=secret,
        server_metadata_url=f"{settings.issuer.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={"scope": settings.scopes, "code_challenge_method": "S256"},
    )


@router.get("/", include_in_schema=False)
def front_door(request: Request, token: str = "") -> Response:
    site: Site = request.app.state.site
    if person := site.starter(token):
        return _signed_in(site, person.name, [])
    return RedirectResponse("app.html", 303)


@router.get("/sign-in", include_in_schema=False)
async def sign_in(request: Request) -> Response:
    site: Site = request.app.state.site
    if not site.web.sign_in:
        return RedirectResponse("app.html", 303)
    try:
        return await request.app.state.provider.authorize_redirect(
            request, f"{site.address}/signed-in"
        )
    except Exception as error:  # the library passes on those of HTTP, JSON and its own
        return PlainTextResponse(f"The sign-in service cannot be reached. {explain(error)}", 502)


@router.get("/signed-in", include_in_schema=False)
async def signed_in(request: Request) -> Response:
    site: Site = request.app.state.site
    if not (settings := site.web.sign_in):
        return RedirectResponse("app.html", 303)
    client = request.app.state.provider
    try:
        token = await client.authorize_access_token(request)
        claims = token["userinfo"]
        if settings.name_claim not in claims:
            claims = await client.userinfo(token=token)
    except Exception as error:
        return PlainTextResponse(f"Signing in failed. Try again. {explain(error)}", 401)
    name, groups = str(claims.get(settings.name_claim) or ""), claims.get(settings.groups_claim)
    is_unproven = settings.name_claim == "email" and claims.get("email_verified") in (
        False,
        "false",
    )
    if is_unproven or not name or name != printable(name):
        return PlainTextResponse(f"The sign-in service gave no proven {settings.name_claim}.", 401)
    groups = [
        printable(str(own)) for own in (groups if isinstance(groups, list) else [groups]) if own
    ]
    return await run_in_threadpool(_signed_in, site, name, groups)


def _signed_in(site: Site, name: str, groups: Sequence[str]) -> Response:
    response = RedirectResponse("app.html", 303)
    secret, is_secure = (
        site.sign_ins.begin(name, groups, _SESSION),
        site.address.startswith("https"),
    )
    response.set_cookie(site.cookie, secret, httponly=True, secure=is_secure, samesite="lax")
    return response


@router.get("/api/me")
def me(asker: Anyone) -> Json:
    """Who you are, and your tokens."""
    person, config = asker.person, asker.service.config
    role = person.role(config, None)
    return Json(
        {
            "name": person.name,
            "role": role.name.lower(),
            "may_add_datasets": role >= Role.PLANNER,
            "may_edit_settings": may_edit(config),
            "tokens": asker.site.sign_ins.tokens(person.name),
        }
    )


@router.post("/api/me/sign-out")
def sign_out(asker: Anyone) -> Done:
    """End this session, or the token that is used."""
    asker.site.sign_ins.end(asker.person.name, asker.person.sign_in_id or 0)
    return Done(said=["You are signed out."])


@router.post("/api/me/tokens")
def new_token(asker: Anyone, body: NewToken) -> Json:
    """A token that acts as you. Send it as `Authorization: Bearer TOKEN`. It is shown once."""
    person, lasts = asker.person, timedelta(days=body.days)
    if person.is_script:
        raise HTTPException(403, "A token cannot make another. Sign in with a browser.")
    return Json(
        {"token": asker.site.sign_ins.begin(person.name, [*person.groups], lasts, body.label)}
    )


@router.delete("/api/me/tokens/{token}")
def revoke(asker: Anyone, token: Id) -> Done:
    if not asker.site.sign_ins.end(asker.person.name, token):
        raise HTTPException(404, "You have no such token.")
    return Done(said=["The token no longer works."])
