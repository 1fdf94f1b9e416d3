"""A file's bytes, out of gzip or zip where it is packed."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.context import listed

_CHUNK = 1 << 24


def read_content(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        limits.FILE_BYTES.check(size)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            content = file.read() if size else b"".join(_chunks(file, limits.FILE_BYTES))
    except OSError as error:
        raise UnreadableError(f"It cannot be opened: {error.strerror}.") from None
    try:
        if content.startswith(b"\x1f\x8b"):
            return _gunzip(content)
        return _unzip(content) if content.startswith(b"PK\x03\x04") else content
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError):
        raise UnreadableError(
            "It is a packed file or workbook that is damaged, incomplete or has a password. "
            "Deliver it again."
        ) from None


def _chunks(file: io.BufferedIOBase, limit: limits.Limit) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        limit.check(size)
        yield chunk


def _gunzip(content: bytes) -> bytes:
    if len(content) * 1032 > limits.UNPACKED_BYTES.most:  # the most that deflate can expand
        for _ in _chunks(gzip.GzipFile(fileobj=io.BytesIO(content)), limits.UNPACKED_BYTES):
            pass  # measured, but not kept
    return gzip.decompress(content)


def _unzip(content: bytes) -> bytes:
    """The one file in an archive. A workbook, which is an archive too, is left as it is."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        return content
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        names = listed(member.filename for member in members)
        raise UnreadableError(f"It is an archive of {names}. Unpack it and give the data file.")
    limits.UNPACKED_BYTES.check(members[0].file_size)
    return archive.read(members[0])
