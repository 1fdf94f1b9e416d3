"""Sends a message through Apprise, and keeps the route's address out of what comes back."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from forecasting.alerts.messages import Message, without_markup
from forecasting.alerts.routes import Route
from forecasting.names import printable

_TYPES = {"error": "failure", "warning": "warning", "cleared": "success"}


def send(route: Route, message: Message) -> str | None:
    """Why the message did not go, or None if it did. Never raises."""
    address = route.address()
    if not address:
        return f"The environment variable {route.url_env} is not set."
    with _captured_log() as log:
        try:
            if _notify(address, message):
                return None
            cause = log.getvalue() or "The service did not take the message."
        except Exception as error:  # a channel's own fault must not fail a refresh
            cause = f"{type(error).__name__}: {error}"
    return _without_address(printable(cause), address)[:500]


def _notify(address: str, message: Message) -> bool:
    import apprise
    from apprise.plugins.email import NotifyEmail

    channel = apprise.Apprise.instantiate(address, asset=apprise.AppriseAsset(async_mode=False))
    if channel is None:
        raise ValueError("the address is not one that Apprise knows")
    body = message.body
    if not isinstance(channel, NotifyEmail):
        body = without_markup(body)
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
