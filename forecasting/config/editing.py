"""Renames or removes a dataset in the file, and leaves every other character as it was."""

import re
from collections.abc import Iterable, Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

import yaml

from forecasting.config.file import FILE_NAME, Loader, read_blocks
from forecasting.errors import UsageError

Edit = tuple[int, int, str]  # from, to, and the new text


def with_dataset_renamed(home: Path, old: str, new: str) -> str | None:
    """The file's new text, or None if it does not name the dataset."""
    before = read_blocks(home) or {}
    wanted = deepcopy(before)
    blocks = wanted.get("datasets", {})
    if old in blocks and new in blocks:
        raise UsageError(f"{home / FILE_NAME} has settings for both {old} and {new}. Keep one.")
    if old in blocks:
        blocks[new] = blocks.pop(old)
        source = (blocks[new] or {}).get("source") or {}
        if source.get("inbox") == f"inbox/{old}":
            source["inbox"] = f"inbox/{new}"
    for route in wanted.get("alerts", []):
        if "datasets" in route:
            route["datasets"] = [new if name == old else name for name in route["datasets"]]
    if wanted == before:
        return None
    text, root = _parsed(home)
    key, block = _entry(_entry(root, "datasets")[1], old)
    routes = getattr(_entry(root, "alerts")[1], "value", None) or []
    listed = [
        name for route in routes for name in getattr(_entry(route, "datasets")[1], "value", [])
    ]
    written = yaml.safe_dump(new, allow_unicode=True).splitlines()[0]
    edits = [_whole(node, written) for node in (key, *listed) if node and node.value == old]
    inbox = _entry(_entry(block, "source")[1], "inbox")[1]
    if inbox and inbox.value == f"inbox/{old}":
        edits.append(_whole(inbox, f"inbox/{new}"))
    return _first_that_gives(wanted, [_apply(text, edits)], home, f"rename {old} to {new}")


def without_dataset(home: Path, name: str) -> str | None:
    wanted = read_blocks(home) or {}
    if name not in wanted.get("datasets", {}):
        return None
    del wanted["datasets"][name]
    text, root = _parsed(home)
    key, block = _entry(_entry(root, "datasets")[1], name)
    candidates = _cuts(text, key, block) if key else []
    return _first_that_gives(wanted, candidates, home, f"remove the block of {name}")


def _cuts(text: str, key: Any, block: Any) -> Iterator[str]:
    while isinstance(block, yaml.CollectionNode) and not block.flow_style:
        block = block.value[-1][1] if isinstance(block, yaml.MappingNode) else block.value[-1]
    head, tail = text[: key.start_mark.index], text[max(block.end_mark.index, key.end_mark.index) :]
    ends_its_line = text[: len(text) - len(tail)].endswith("\n")
    yield head.rstrip(" ") + (tail if ends_its_line else tail.partition("\n")[2])
    yield head + re.sub(r"^\s*,", "", tail)


def _parsed(home: Path) -> tuple[str, Any]:
    try:
        text = (home / FILE_NAME).read_bytes().decode()
    except UnicodeDecodeError:
        raise UsageError(f"Save {home / FILE_NAME} as UTF-8 first.") from None
    return text, yaml.compose(text, Loader)


def _entry(mapping: Any, name: str) -> tuple[Any, Any]:
    pairs = mapping.value if isinstance(mapping, yaml.MappingNode) else []
    return next(((key, value) for key, value in pairs if key.value == name), (None, None))


def _whole(node: Any, text: str) -> Edit:
    return node.start_mark.index, node.end_mark.index, text


def _apply(text: str, edits: list[Edit]) -> str:
    for start, end, new in sorted(set(edits), reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _first_that_gives(wanted: dict[str, Any], texts: Iterable[str], home: Path, task: str) -> str:
    for text in texts:
        try:
            content = yaml.load(text, Loader) or {}
        except yaml.YAMLError:
            continue
        if {k: v for k, v in content.items() if v} == {k: v for k, v in wanted.items() if v}:
            return text
    raise UsageError(f"{home / FILE_NAME} cannot be changed safely. First {task} there by hand.")
