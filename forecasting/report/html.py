"""The report's files: fixed pages and scripts, and each dataset's data beside them.

A browser will not fetch JSON from disk, so the data is written as scripts. No name from a delivery
is ever part of a page or a file name: the scripts put names in as text.
"""

import importlib.util
import shutil
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import orjson
from filelock import FileLock

from forecasting.system.time_limits import seconds_left

_SERIES_PER_FILE = 50  # as in source.js
_FILES_AT_ONCE = 3  # Postgres does most of the work, on one core for each
SITE = Path(__file__).parent / "site"

Pages = Callable[[list[int]], Iterable[tuple[int, str]]]


def write_report(folder: Path, dataset: str, parts: dict[str, Any], pages: Pages) -> Path:
    """Replace one dataset's part of the report. `pages` gives JSON for each of the series ids."""
    data = folder / "data"
    draft = data / f".{uuid.uuid4().hex}"
    draft.mkdir(parents=True)
    try:
        for name, content in parts.items():
            _write_script(draft / f"{name}.js", orjson.dumps(content))
        ids = sorted(series["id"] for series in parts["overview"]["series"])
        files = [list(own) for _, own in groupby(ids, lambda one: one // _SERIES_PER_FILE)]
        with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
            list(pool.map(partial(_write_pages, draft, pages), files))
        (draft / "attention.txt").write_text(str(parts["overview"]["problems"]))
        with _locked(data):
            shutil.rmtree(data / dataset, ignore_errors=True)
            draft.rename(data / dataset)
            _write_site(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder / "index.html"


def _write_pages(folder: Path, pages: Pages, ids: list[int]) -> None:
    entries = ",".join(f'"{series_id}":{page}' for series_id, page in pages(ids))
    _write_script(folder / f"{ids[0] // _SERIES_PER_FILE}.js", f"{{{entries}}}".encode())


def in_an_earlier_form(folder: Path) -> list[str]:
    """The datasets whose data an earlier release wrote, which the pages cannot read."""
    folders = folder.glob("data/[!.]*/")
    return [own.name for own in folders if not (own / "about.js").exists()]


def plotly_script() -> Path:
    """Found without importing plotly, of which only the script is used."""
    package = importlib.util.find_spec("plotly")
    return Path(str(package and package.origin)).parent / "package_data" / "plotly.min.js"


def remove_from_report(folder: Path, dataset: str) -> None:
    if (folder / "data" / dataset).is_dir():
        with _locked(folder / "data"):
            shutil.rmtree(folder / "data" / dataset)
            _write_site(folder)


def _locked(data: Path) -> FileLock:
    return FileLock(data / ".lock", timeout=seconds_left())


def _write_site(folder: Path) -> None:
    shutil.copytree(SITE, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    shutil.copyfile(plotly_script(), folder / "assets" / "plotly.min.js")
    datasets = [
        {"name": path.parent.name, "problems": int(path.read_text())}
        for path in sorted(folder.glob("data/[!.]*/attention.txt"))
    ]
    _write_script(folder / "data" / "datasets.js", orjson.dumps(datasets))


def _write_script(path: Path, content: bytes) -> None:
    """Browsers read JSON much faster than the same text as a script."""
    text = orjson.dumps(content.decode())
    path.write_bytes(b"document.currentScript.data = JSON.parse(" + text + b");\n")
