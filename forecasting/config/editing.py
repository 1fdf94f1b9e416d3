"""Changes what the file says, and leaves every other character as it was."""

import re
from collections.abc import Iterable, Iterator
from copy import deepcopy
from pathlib import Path
from textwrap import indent
from typing import Any

import yaml
from yaml.representer import SafeRepresenter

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
    candidates = _cuts(text, key.start_mark.index, max(_end(block), _end(key))) if key else []
    return _first_that_gives(wanted, candidates, home, f"remove the block of {name}")


def with_content(home: Path, wanted: dict[str, Any]) -> str:
    """The file's text, changed as little as will make it say that. It loses no comment."""
    text, root = _parsed(home) if (home / FILE_NAME).exists() else ("", None)
    if root is None:
        new = text + "\n" * bool(text) + _dumped(wanted, None)
    else:
        new = _apply(text, list(_edits(text, root, read_blocks(home) or {}, wanted, None)))
    new = re.sub(r"\r?\n", "\r\n", new) if "\r\n" in text else new
    is_whole = all(comment in new for comment in _comments(text))
    return _first_that_gives(wanted, [new] * is_whole, home, "make the change")


def _comments(text: str) -> list[str]:
    scalars = (own for own in yaml.scan(text) if isinstance(own, yaml.ScalarToken))
    return re.findall(r"#.*\S", _apply(text, [_whole(own, "") for own in scalars]))


def _edits(text: str, node: Any, before: Any, wanted: Any, key: Any) -> Iterator[Edit]:
    """`key` is that of the node, in a mapping that is written a key to a line."""

    def below(column: int, content: Any) -> Edit:
        at = len(text[: _end(node)].rstrip())
        at += len(re.split(r"[\r\n]", text[at:], maxsplit=1)[0])
        return at, at, "\n" + indent(_dumped(content, None), " " * column).rstrip()

    def without(start: int, end: int) -> Edit:
        line = text.rfind("\n", 0, start) + 1
        rest = re.match(r" *\r?\n", text[end:])
        return line, end + (rest.end() if rest else 0), ""

    if before == wanted:
        return
    is_block = isinstance(node, yaml.CollectionNode) and not node.flow_style
    if is_block and isinstance(node, yaml.MappingNode) and isinstance(wanted, dict) and wanted:
        for name, value in node.value:
            if name.value in wanted:
                yield from _edits(text, value, before.get(name.value), wanted[name.value], name)
            elif name.value in before:
                yield without(name.start_mark.index, max(_end(value), _end(name)))
        written = {name.value for name, _ in node.value}
        if new := {k: v for k, v in wanted.items() if k not in written and before.get(k) != v}:
            yield below(node.value[0][0].start_mark.column, new)
    elif is_block and isinstance(before, list) and isinstance(wanted, list):
        for item, value in zip(node.value, before, strict=True):
            if value not in wanted:
                yield without(item.start_mark.index, _end(item))
        if added := [value for value in wanted if value not in before]:
            first = node.value[0].start_mark.index
            dash = text.rfind("-", 0, first)
            yield below(dash - text.rfind("\n", 0, dash) - 1, added)
    elif key and not before and isinstance(wanted, dict | list):
        yield node.start_mark.index, _end(node), ""
        yield below(key.start_mark.column + 2, wanted)
    else:
        gap = " " * (node.start_mark.index == _end(node))
        yield node.start_mark.index, _end(node), gap + _dumped([wanted], True).strip()[1:-1]


def _dumped(content: Any, flows: bool | None) -> str:
    """With None, what is added to a block is a block too, and its innermost parts are flows."""
    style: Any = flows  # its stubs leave None out
    node = SafeRepresenter(default_flow_style=style, sort_keys=False).represent_data(content)
    if isinstance(node, yaml.CollectionNode):
        node.flow_style = bool(flows)
    return yaml.serialize(node, allow_unicode=True, width=10_000)


def _end(node: Any) -> int:
    """Of its last value. A block's own end lies beyond the comments that follow it."""
    if not isinstance(node, yaml.CollectionNode) or node.flow_style:
        return node.end_mark.index
    last = node.value[-1]
    return max(map(_end, last if isinstance(node, yaml.MappingNode) else [last]))


def _cuts(text: str, start: int, end: int) -> Iterator[str]:
    head, tail = text[:start], text[end:]
    ends_its_line = text[:end].endswith("\n")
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
    """Of several insertions at one place, the first listed comes first."""
    for start, end, new in sorted(dict.fromkeys(edits), key=lambda edit: edit[:2])[::-1]:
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
