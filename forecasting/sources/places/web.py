"""Fetches a publisher's address."""

import html
import logging
import re
import threading
from pathlib import Path
from urllib.parse import urlsplit

from forecasting.errors import ForecastingError, UsageError
from forecasting.sources.context import quoted
from forecasting.sources.places.credentials import Credentials
from forecasting.system.time_limits import within
from forecasting.version import __version__

_PAGE = re.compile(
    rb"\W{0,9}\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype html|html|head|body)", re.I | re.S
)


def download(
    url: str, target: Path, credentials: Credentials, most_bytes: int, seconds: float | None
) -> None:
    """Messages name only the host, since the rest of an address may be its key."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise UsageError("The source's address must start with https:// or http://.")
    place = f"The address on {parts.hostname}"
    given_up = threading.Event()
    with credentials.explaining(place):
        within(
            f"Fetching from {parts.hostname}",
            lambda: _fetch(url, target, credentials, most_bytes, place, given_up),
            seconds,
            abandon=given_up.set,
        )
    with target.open("rb") as file:
        start = file.read(20_000)
    if _PAGE.match(start):
        title = re.search(rb"<title[^>]*>(.*?)</title>", start, re.I | re.S)
        named = (
            f" titled {quoted(html.unescape(title[1].decode(errors='replace')).strip())}"
            if title
            else ""
        )
        raise ForecastingError(
            f"{place} answered with a web page{named}, and not with data. It may be down, have "
            "moved, or want a login."
        )


def _fetch(
    url: str,
    target: Path,
    credentials: Credentials,
    most_bytes: int,
    place: str,
    given_up: threading.Event,
) -> None:
    import requests

    from forecasting.sources.places.http import Session

    logging.getLogger("urllib3").setLevel(logging.ERROR)  # its warnings quote the address
    headers = {"User-Agent": f"forecasting/{__version__}"}
    user = credentials.setting("USER")
    login = (user, credentials.secret("PASSWORD") or "") if user else None
    try:
        with (
            Session(url, login, credentials.secret("TOKEN")) as session,
            session.get(url, headers=headers, stream=True, timeout=(20, 600)) as answer,
            target.open("wb") as file,
        ):
            if answer.status_code != 200:
                raise ForecastingError(f"{place} answered {answer.status_code} {answer.reason}.")
            for chunk in answer.iter_content(1 << 16):
                file.write(chunk)
                if file.tell() > most_bytes:
                    raise ForecastingError(f"{place} sends more than source.max_megabytes allows.")
                if given_up.is_set():
                    return
    except requests.exceptions.ChunkedEncodingError:
        raise ForecastingError(f"{place} broke off before the end of its answer.") from None
    except requests.RequestException as error:
        raise ForecastingError(f"{place} cannot be reached: {_root_cause(error)}.") from None


def _root_cause(error: BaseException) -> str:
    """The library's own words quote the address."""
    cause: BaseException | None = error
    while cause and not (isinstance(cause, OSError) and cause.strerror):
        cause = cause.__cause__ or cause.__context__
    return str(cause.strerror) if isinstance(cause, OSError) else type(error).__name__
