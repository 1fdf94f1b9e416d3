"""Files that have been sent, and wait to be confirmed."""

import re
import secrets
import shutil
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

import anyio
from starlette.exceptions import HTTPException

from forecasting.sources.limits import FILE_BYTES
from forecasting.text.names import printable

_KEPT_SECONDS = 86_400
_SPARE_BYTES = 500_000_000  # of the disk, which the database may share
_NAME_BYTES = 200


class Uploads:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(exist_ok=True)

    async def receive(
        self, dataset: str, name: str, body: AsyncIterator[bytes], announced: int, most: int
    ) -> str:
        """Returns its id. The file keeps its name, by which a supplier's layout is known."""
        self._forget_old()
        most, size = min(most, FILE_BYTES.most), 0
        self._check(announced, most, announced)
        folder = self._folder / dataset / secrets.token_hex(16)
        folder.mkdir(parents=True)
        try:
            async with await anyio.open_file(folder / _file_name(name), "wb") as file:
                async for chunk in body:
                    self._check(size := size + len(chunk), most, len(chunk))
                    await file.write(chunk)
        except BaseException:
            shutil.rmtree(folder)
            raise
        return folder.name

    def find(self, dataset: str, upload: str) -> Path:
        if re.fullmatch(r"[0-9a-f]{32}", upload):
            for path in (self._folder / dataset / upload).glob("*"):
                return path
        raise HTTPException(404, "That file is no longer here. Choose it again.")

    def _check(self, size: int, most: int, to_come: int) -> None:
        if size > most:
            raise HTTPException(413, f"The file is past the limit of {most:,} bytes.")
        if shutil.disk_usage(self._folder).free - to_come < _SPARE_BYTES:
            raise HTTPException(507, "The server's disk has no room for the file.")

    def _forget_old(self) -> None:
        for folder in self._folder.glob("*/*"):
            with suppress(OSError):
                if folder.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    shutil.rmtree(folder)


def _file_name(given: str) -> str:
    name = re.sub(r"[/\\]", "_", printable(given)).lstrip(".") or "data"
    return name.encode()[-_NAME_BYTES:].decode(errors="ignore")
