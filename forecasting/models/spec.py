"""Reads a model's name, such as `arima(0,1,1)+c`. Imports nothing heavy: settings use it."""

import ast
import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from forecasting.errors import UsageError

FAMILIES = Path(__file__).parent / "families"
# What the errors of a regression on drivers may follow.
ERROR_MODEL = re.compile(r"plain|arima(?:\((\d),(\d),(\d)\)(?:\((\d),(\d),(\d)\))?(\+c)?)?")


@dataclass(frozen=True)
class Spec:
    text: str  # in lower case, with no spaces and no `+s`
    name: str
    family: str  # the module that fits it
    arguments: tuple[str, ...]  # the groups of the name's pattern, "" where one is left out
    adjusted: bool  # `+s`: fitted to the seasonally adjusted series

    def number(self, default: int) -> int:
        return int(self.arguments[0] or default)


@cache
def catalogue() -> dict[str, tuple[str, str, str]]:
    """Per name: its module, the pattern of what may follow it, and how it is written.

    Each family's `SPECS` is read from its source, because importing it would load numba.
    """
    found = {}
    for path in sorted(FAMILIES.glob("*.py")):
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "SPECS":
                for name, (pattern, usage) in ast.literal_eval(node.value).items():
                    found[name] = (path.stem, pattern, usage)
    return found


def normalise(text: str) -> str:
    return "".join(text.lower().split())


@lru_cache(maxsize=4096)
def parse(text: str, other_names: Iterable[str] = ()) -> Spec:
    """`other_names` are offered too when the name is unknown."""
    whole = normalise(text)
    body = whole.removesuffix("+s")
    name = re.split(r"[(+]", body)[0]
    if name not in catalogue():
        names = [*other_names, *sorted(catalogue())]
        close = difflib.get_close_matches(name, names, n=1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        raise UsageError(f"unknown model {text!r}. {hint}The choices are: {', '.join(names)}")
    family, pattern, usage = catalogue()[name]
    match = re.fullmatch(pattern, body[len(name) :], re.ASCII)
    if not match:
        raise UsageError(f"cannot read the model {text!r}: write it as {usage}")
    if inner := match.groupdict().get("model"):
        parse(inner)
    return Spec(body, name, family, match.groups(""), adjusted=body != whole)
