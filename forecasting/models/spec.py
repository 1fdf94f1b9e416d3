"""Reads a model's name, such as `arima(0,1,1)+c`. Imports nothing heavy: settings use it."""

import ast
import difflib
import importlib.util
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from forecasting.errors import UsageError

FAMILIES = Path(__file__).parent / "families"
ENTRY_POINTS = "forecasting.models"  # each names a module that is written as a family is
# What the errors of a regression on drivers may follow.
ERROR_MODEL = re.compile(r"plain|arima(?:\((\d),(\d),(\d)\)(?:\((\d),(\d),(\d)\))?(\+c)?)?")


@dataclass(frozen=True)
class Spec:
    text: str  # in lower case, with no spaces and no `+s`
    name: str
    entry: "Entry"
    arguments: tuple[str, ...]  # the groups of the name's pattern, "" where one is left out
    adjusted: bool  # `+s`: fitted to the seasonally adjusted series

    def number(self, default: int) -> int:
        return int(self.arguments[0] or default)


class Entry(NamedTuple):
    module: str
    pattern: str  # of what may follow the name
    usage: str  # how it is written
    takes_many: bool  # series at once
    package: str = ""  # a plug-in's name and version


@cache
def built_in() -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    for path in sorted(FAMILIES.glob("*.py")):
        found |= _entries(path, f"forecasting.models.families.{path.stem}")
    return found


@cache
def _plug_ins() -> tuple[dict[str, Entry], list[str]]:
    """Their models, and what is wrong with any that cannot be read."""
    from importlib.metadata import entry_points  # looking through all packages takes time

    found, problems = dict[str, Entry](), []
    for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda point: point.name):
        package = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
        try:
            source = importlib.util.find_spec(point.module)
            if not (source and source.origin):
                raise ImportError(f"there is no module {point.module}")
            if not (own := _entries(Path(source.origin), point.module, package)):
                raise ValueError(f"{point.module} has no SPECS")
            found |= own
        except Exception as error:  # it must not stop datasets that do not use it
            problems.append(f"The plug-in {package} cannot be read: {error}. ")
    return found, problems


def catalogue() -> dict[str, Entry]:
    """A plug-in cannot replace one of our own."""
    return _plug_ins()[0] | built_in()


def _entries(path: Path, module: str, package: str = "") -> dict[str, Entry]:
    """`SPECS` is read from the source, because importing it would load numba."""
    body = ast.parse(path.read_bytes()).body
    many = any(isinstance(node, ast.FunctionDef) and node.name == "forecast_many" for node in body)
    return {
        name: Entry(module, pattern, usage, many, package)
        for node in body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "SPECS"
        for name, (pattern, usage) in ast.literal_eval(node.value).items()
    }


def normalise(text: str) -> str:
    return "".join(text.lower().split())


@lru_cache(maxsize=4096)
def parse(text: str, other_names: Iterable[str] = ()) -> Spec:
    """`other_names` are offered too when the name is unknown."""
    whole = normalise(text)
    body = whole.removesuffix("+s")
    name = re.split(r"[(+]", body)[0]
    if not (entry := built_in().get(name) or catalogue().get(name)):
        names = [*other_names, *sorted(catalogue())]
        close = difflib.get_close_matches(name, names, n=1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        hint += "".join(_plug_ins()[1])
        raise UsageError(f"unknown model {text!r}. {hint}The choices are: {', '.join(names)}")
    match = re.fullmatch(entry.pattern, body[len(name) :], re.ASCII)
    if not match:
        raise UsageError(f"cannot read the model {text!r}: write it as {entry.usage}")
    if inner := match.groupdict().get("model"):
        parse(inner)
    return Spec(body, name, entry, match.groups(""), adjusted=body != whole)
