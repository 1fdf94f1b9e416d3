"""Sends a message through Apprise, and keeps the route's address out of what comes back."""

import io
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote, urlsplit

from forecasting.alerts.messages import Message, without_markup
from forecasting.alerts.routes import Route
from forecasting.system.time_limits import within
from forecasting.text.names import printable

_TYPES = {"error": "failure", "warning": "warning", "cleared": "success"}
_SEND_SECONDS = 60
_REDIRECT = re.compile(r"\b30[12378]\b")
_NOT_FOLLOWED = "That is a redirect, perhaps to a login page. Give the address that takes messages."
_TITLE_ROOM, _LEAST_ROOM = 150, 100


def send(route: Route, message: Message) -> str | None:
    """Why the message did not go, or None if it did. Never raises."""
    address = route.address()
    if not address:
        return f"The environment variable {route.url_env} is not set."
    cause = _attempt(address, lambda: _notify(address, message))
    return f"{cause} {_NOT_FOLLOWED}" if cause and _REDIRECT.search(cause) else cause


def room_for_body(route: Route) -> int:
    """In characters, as far as Apprise knows the service."""
    with _captured_log(), suppress(Exception):  # sending will say what is wrong
        channel = _channel(route.address() or "")
        shares = channel.overflow_amalgamate_title or channel.title_maxlen <= 0
        return max(channel.body_maxlen - _TITLE_ROOM * shares, _LEAST_ROOM)
    return _LEAST_ROOM


def ping(address: str) -> str | None:
    """Why the address could not be fetched, or None. Never raises."""
    from forecasting.sources.places.http import Session

    def fetch() -> bool:
        with Session(address) as session, session.get(address, timeout=10, stream=True) as answer:
            if not 200 <= answer.status_code < 300:
                raise ValueError(f"the answer was {answer.status_code}")
            # A move to https or to another host keeps the path, and a login page does not.
            if answer.history and _page(answer.history[0].url) != _page(answer.url):
                raise ValueError("it was redirected to another page, perhaps for a login")
        return True

    return _attempt(address, fetch)


def _page(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.path.rstrip("/"), parts.query


def _attempt(address: str, work: Callable[[], bool]) -> str | None:
    def logged() -> str | None:
        with _captured_log() as log:
            return None if work() else log.getvalue() or "The service did not take the message."

    try:
        cause = within("Sending", logged, _SEND_SECONDS)
    except Exception as error:  # a channel's own fault must not fail a refresh
        cause = f"{type(error).__name__}: {error}"
    return cause and _without_address(printable(cause), address)[:500]


def _channel(address: str) -> Any:
    import apprise

    # After a redirect the message is left behind, and a login page's 200 would pass for delivery.
    asset = apprise.AppriseAsset(async_mode=False, http_redirects=False)
    channel = apprise.Apprise.instantiate(address, asset=asset)
    if channel is None:
        raise ValueError("the address is not one that Apprise knows")
    return channel


def _notify(address: str, message: Message) -> bool:
    import apprise
    from apprise.plugins.email import NotifyEmail

    channel = _channel(address)
    if channel.overflow_mode == apprise.OverflowMode.UPSTREAM:
        channel.overflow_mode = apprise.OverflowMode.TRUNCATE  # escaping can still lengthen it
    is_mail = isinstance(channel, NotifyEmail)
    if is_mail and channel.notify_format == apprise.NotifyFormat.HTML and "format=" not in address:
        channel.notify_format = apprise.NotifyFormat.TEXT  # Apprise 1 would turn it into HTML
    body = message.body if is_mail else without_markup(message.body)
    sender = apprise.Apprise(channel)
    return bool(sender.notify(body, message.title, _TYPES[message.severity], body_format="text"))


@contextmanager
def _captured_log() -> Iterator[io.StringIO]:
    """Apprise logs addresses, and urllib3 their paths. Neither may reach the application's log."""
    log = io.StringIO()
    handler = logging.StreamHandler(log)
    handler.setLevel(logging.WARNING)
    loggers = [logging.getLogger(name) for name in ("apprise", "urllib3")]
    before = [logger.propagate for logger in loggers]
    for logger in loggers:
        logger.addHandler(handler)
        logger.propagate = False
    try:
        yield log
    finally:
        for logger, propagate in zip(loggers, before, strict=True):
            logger.removeHandler(handler)
            logger.propagate = propagate


def _without_address(text: str, address: str) -> str:
    """Any part after the scheme can be the secret, depending on the service."""
    parts = re.split(r"[:/@?&=,]", address.partition("://")[2] or address)
    secrets = {spelling for part in parts for spelling in (part, unquote(part)) if len(part) > 2}
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text
