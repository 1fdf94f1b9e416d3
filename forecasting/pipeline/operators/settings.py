"""Changes a dataset's block in the settings file, and records who did."""

import json
import os
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, NamedTuple

from filelock import FileLock

from forecasting.config import FILE_NAME, Config
from forecasting.config.checking import problems_in
from forecasting.config.editing import with_content
from forecasting.config.file import read_blocks
from forecasting.errors import ConflictError, UsageError
from forecasting.pipeline.service import Service
from forecasting.store import datasets, decisions
from forecasting.store.decisions import Decision

ANY = "whatever it is"
_SECONDS_TO_WAIT = 30


class Edit(NamedTuple):
    """None stands for a key, or an item, that is not there."""

    path: Sequence[str]
    new: Any
    old: Any = ANY
    is_item: bool = False  # of the list at `path`

    def reversed(self) -> "Edit":
        return self._replace(new=self.old, old=self.new)


def may_edit(config: Config) -> bool:
    path = config.home / FILE_NAME
    is_writable = os.access(path if path.exists() else config.home, os.W_OK)
    return is_writable and not config.file.web.read_only_settings


def change_settings(
    service: Service, name: str, edits: Sequence[Edit], decision: Decision, *, is_approver: bool
) -> None:
    home, path = service.config.home, service.config.home / FILE_NAME
    if not may_edit(service.config):
        raise UsageError("The settings are read-only here. Ask whoever runs the service.")
    if not is_approver and any(edit.path[0] == "approval" for edit in edits):
        raise UsageError("Only an approver can switch approval on or off.")
    with FileLock(home / ".settings.lock", timeout=_SECONDS_TO_WAIT):
        before = read_blocks(home) or {}
        block = _unshared(before.get("datasets", {}).get(name) or {})
        made = [_apply(block, before.get("defaults", {}), edit) for edit in edits]
        if not (made := [edit for edit in made if edit.old != edit.new]):
            return
        wanted = before | {"datasets": before.get("datasets", {}) | {name: block}}
        known = problems_in(before)
        if problems := [one for one in problems_in(wanted) if one not in known]:
            raise UsageError(problems[0].removeprefix(f"datasets.{name}."))
        text = with_content(home, wanted).encode()
        with service.database.transaction() as transaction:
            dataset_id = datasets.ensure_dataset(transaction, name).id
            subject = "; ".join(map(_in_words, made))
            decisions.record(transaction, dataset_id, "settings", subject, decision, settings=made)
            # In place, which keeps its owner, its mode and any link. It is never seen empty.
            with path.open("r+b" if path.exists() else "wb") as file:
                file.write(text)
                file.truncate()


def _unshared(value: Any) -> Any:
    """YAML's aliases make one object stand in several places."""
    if isinstance(value, dict):
        return {key: _unshared(own) for key, own in value.items()}
    return deepcopy(value)


def _apply(block: dict[str, Any], defaults: dict[str, Any], edit: Edit) -> Edit:
    """Returns the edit with what it replaced."""
    *parents, last = edit.path
    chain = [block]
    for key in parents:
        chain.append(chain[-1].get(key) or {})
        if not isinstance(chain[-1], dict):
            raise UsageError(f"{key} is set in a way that only its file can change.")
        chain[-2][key] = chain[-1]
    old, new = chain[-1].get(last), edit.new
    if edit.is_item:
        # A dataset's list takes the place of the default one.
        items = old or (not parents and defaults.get(last)) or []
        items = items if isinstance(items, list) else [items]
        old = edit.old if edit.old in items else None
        new = [item for item in items if item not in (old, new)] + [new] * bool(new) or None
    if edit.old not in (ANY, old):
        raise ConflictError(f"{'.'.join(edit.path)} has been changed since. Nothing was undone.")
    chain[-1][last] = new
    for parent, key in zip(reversed(chain), reversed(edit.path), strict=True):
        if parent[key] in (None, {}):
            del parent[key]
    return edit._replace(old=old)


def _in_words(edit: Edit) -> str:
    value = edit.old if edit.new is None else edit.new
    text = json.dumps(value, ensure_ascii=False, default=str).replace('"', "")
    return f"{'.'.join(edit.path)}: {'no longer ' * (edit.new is None)}{text}"
