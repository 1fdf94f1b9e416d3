"""A folder on an SFTP server whose host key is known."""

import logging
import posixpath
import stat
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from forecasting.errors import ForecastingError
from forecasting.sources.places.credentials import Credentials
from forecasting.sources.places.folder import Enters, Entry

_SECONDS_TO_CONNECT = 20


class SftpFolder:
    def __init__(self, address: str, credentials: Credentials) -> None:
        self.address, self._credentials = address.rstrip("/"), credentials
        self._url = urlsplit(address)
        # As in curl, /~/ starts from the login's own folder.
        self._root = (unquote(self._url.path) or "/~/").removeprefix("/~/") or "."
        self._ssh: Any = None

    def files(self, top: str, enters: Enters) -> list[Entry]:
        self._client.stat(self._root)  # a misspelt folder must not pass for an empty one
        return list(self._walk(top, enters))

    def seconds_to_watch(self, entries: list[Entry], settle_seconds: float) -> float | None:
        return settle_seconds  # in full, since the server's clock is not ours

    def open_for_writing(self) -> set[str]:
        return set()

    def move(self, entry: Entry, name: str) -> None:
        if self._has_changed(entry):
            return
        self._make_folders(name)
        self._client.rename(self._at(entry.name), self._at(name))
        if entry.name.count("/") > 1:
            with suppress(OSError):
                self._client.rmdir(posixpath.dirname(self._at(entry.name)))

    def local_copy(self, entry: Entry, scratch: Path) -> Path:
        self._client.get(self._at(entry.name), str(scratch))
        if self._has_changed(entry):  # a writer that had stalled still holds it open
            raise ForecastingError(
                f"{self.address}/{entry.name} changed while it was read. The next refresh takes it."
            )
        return scratch

    def write(self, name: str, text: str) -> None:
        self._make_folders(name)
        with self._client.open(self._at(name), "w") as file:
            file.write(text.encode())

    def close(self) -> None:
        if self._ssh:
            self._ssh.close()

    def _at(self, name: str) -> str:
        return posixpath.join(self._root, name)

    def _has_changed(self, entry: Entry) -> bool:
        return _state(self._client.stat(self._at(entry.name))) != entry.state

    def _make_folders(self, name: str) -> None:
        parts = name.split("/")
        for depth in range(1, len(parts)):
            folder = self._at("/".join(parts[:depth]))
            try:
                self._client.stat(folder)
            except FileNotFoundError:
                self._client.mkdir(folder)

    def _walk(self, top: str, enters: Enters) -> Iterator[Entry]:
        with suppress(FileNotFoundError):
            for item in self._client.listdir_attr(self._at(top)):
                name = top + item.filename
                if stat.S_ISDIR(item.st_mode):
                    yield from self._walk(f"{name}/", enters) if enters(name) else ()
                elif stat.S_ISREG(item.st_mode):
                    yield Entry(name, item.st_size, item.st_mtime, None, _state(item))

    @cached_property
    def _client(self) -> Any:
        import paramiko

        logging.getLogger("paramiko").setLevel(logging.CRITICAL)  # its errors are raised as well
        given, self._ssh = self._credentials, paramiko.SSHClient()
        self._ssh.load_system_host_keys(given.setting("KNOWN_HOSTS"))
        password, key = given.secret("PASSWORD"), given.setting("KEY_FILE")
        try:
            self._ssh.connect(
                self._url.hostname,
                self._url.port or 22,
                unquote(self._url.username or "") or given.setting("USER"),
                password,
                key_filename=key,
                allow_agent=not (password or key),
                look_for_keys=not (password or key),
                timeout=_SECONDS_TO_CONNECT,
            )
        except paramiko.SSHException as error:
            if "known_hosts" not in str(error):
                raise
            raise ForecastingError(
                f"The host key of {self.address} is not known. Check it, and add it to "
                f"~/.ssh/known_hosts or to the file that {given.prefix}_KNOWN_HOSTS names."
            ) from None
        return self._ssh.open_sftp()


def _state(status: Any) -> str:
    return f"{status.st_size} {status.st_mtime}"
