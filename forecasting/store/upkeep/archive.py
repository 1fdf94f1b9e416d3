"""Reads a backup file. `pg_restore` only turns it into SQL."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from forecasting.errors import ForecastingError
from forecasting.store.database import Transaction
from forecasting.store.server.programs import versions_of

# A line of `pg_restore --list`: number; two oids, kind, schema, name and owner.
_ENTRY = re.compile(
    r"\d+; \d+ \d+ (?P<kind>[A-Z ]+?) (?P<schema>forecasting|reporting) (?P<rest>.*)"
)
_SUBJECT = re.compile(r"(?:VIEW |COLUMN )?(\w+)")
# For psql only, or unknown to servers before 17.
_NOT_FOR_US = (b"\\restrict ", b"\\unrestrict ", b"SET transaction_timeout")


class Archive:
    def __init__(self, path: Path) -> None:
        self._path, self._program = path, versions_of("pg_restore")[-1][1]
        with self._reading("--list") as listing:
            lines = listing.read().decode(errors="replace").splitlines()
        self.entries = [entry for line in lines if (entry := _ENTRY.fullmatch(line))]
        if not any(subject(entry) == "reporting_views" for entry in self.entries):
            raise ForecastingError(f"{path} is not a backup of this service. Nothing was changed.")

    def load(self, transaction: Transaction, entries: list[re.Match[str]]) -> None:
        cursor, statements = transaction.cursor(), list[bytes]()
        with tempfile.NamedTemporaryFile("w", encoding="utf-8") as chosen:
            chosen.write("".join(f"{entry[0]}\n" for entry in entries))
            chosen.flush()
            options = ("--no-owner", "--no-acl", "--no-tablespaces", f"--use-list={chosen.name}")
            with self._reading(*options, "--file=-") as script:
                for line in script:
                    if line.startswith(b"COPY ") and line.endswith(b" FROM stdin;\n"):
                        cursor.execute(b"".join([*statements, b"SELECT"]))
                        statements.clear()
                        cursor.copy_expert(line, _Rows(script))
                    elif not line.startswith(_NOT_FOR_US):
                        statements.append(line)
        cursor.execute(b"".join([*statements, b"SELECT"]))

    def read_through(self) -> None:
        """Every block is unpacked, which checks its checksum."""
        with self._reading(f"--file={os.devnull}"):
            pass

    def rows(self, table: str) -> list[dict[str, str]]:
        """Of a small table, as COPY writes them. There are none if the table is not in it."""
        with self._reading("--schema=forecasting", f"--table={table}", "-a", "--file=-") as script:
            found = re.search(
                r"^COPY .*? \((.*?)\) FROM stdin;\n(.*?)^\\\.$", script.read().decode(), re.M | re.S
            )
        if not found:
            return []
        columns, lines = found[1].split(", "), found[2].split("\n")[:-1]
        return [dict(zip(columns, line.split("\t"), strict=True)) for line in lines]

    @contextmanager
    def _reading(self, *options: str) -> Iterator[IO[bytes]]:
        command = [str(self._program), *options, str(self._path)]
        with (
            tempfile.TemporaryFile() as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
        ):
            assert process.stdout
            try:
                yield process.stdout
            finally:  # a damaged archive is the cause of whatever the server made of its rows
                process.stdout.close()
                if process.wait() not in (0, -signal.SIGPIPE):
                    errors.seek(0)
                    said = errors.read().decode(errors="replace").strip() or "pg_restore was killed"
                    raise ForecastingError(
                        f"{self._path} cannot be restored, and nothing was changed. {said}"
                    )


class _Rows:
    """One table's part of the script, as a file."""

    def __init__(self, script: IO[bytes]) -> None:
        self._lines = iter(script.readline, b"\\.\n")

    def read(self, size: int) -> bytes:
        block = bytearray()
        while len(block) < size and (line := next(self._lines, b"")):
            block += line
        return bytes(block)


def subject(entry: re.Match[str]) -> str:
    """The table or view that the entry is, or describes."""
    found = _SUBJECT.match(entry["rest"])
    return found[1] if found else entry["rest"]
