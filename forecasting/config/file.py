"""Reads the file, and says what is wrong with it."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from forecasting.alerts.routes import Route, environment_routes
from forecasting.config.blocks import DatasetConfig, File, Roles, Source, Upkeep
from forecasting.engine.settings.scenarios import Shift
from forecasting.errors import UsageError

FILE_NAME = "forecasting.yml"
# A dataset's name is also a folder's, and part of a DAG id.
_DATASET_NAME = re.compile(r"[^\W_][\w-]{0,59}")
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class Config:
    home: Path
    file: File = field(default_factory=File)
    problem: str | None = None  # why the file is unusable; `file` is then what could be salvaged
    is_written: bool = False

    @property
    def routes(self) -> list[Route]:
        named = {route.name: route for route in (*environment_routes(), *self.file.alerts)}
        return list(named.values())

    @property
    def upkeep(self) -> Upkeep:
        return self.file.upkeep

    def dataset_names(self) -> list[str]:
        """Those in the file, and those with an inbox: a first run gives a dataset one."""
        folders = (self.home / "inbox").glob("*/")
        with_inbox = {p.name for p in folders if is_dataset_name(p.name) and not forwards(p)}
        return sorted(self.file.datasets.keys() | with_inbox)

    def written(self, name: str) -> dict[str, Any]:
        """The dataset's own block, as it stands in the file."""
        block = self.file.datasets.get(name) or {}
        if not isinstance(block, dict):
            raise UsageError(
                f"{self.home / FILE_NAME}: datasets.{name} must hold settings, such as horizon: 5"
            )
        return block

    def dataset(
        self,
        name: str,
        remembered: Mapping[str, Any] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> DatasetConfig:
        """Later layers win: defaults, remembered options, the dataset's block, those given."""
        merged = self._merged(name, remembered, given)
        if faulty := self.faulty_scenarios(name):
            merged["scenarios"] = {k: v for k, v in merged["scenarios"].items() if k not in faulty}
        return _validate(DatasetConfig, merged, f"{self.home / FILE_NAME}: datasets.{name}.")

    def roles(self, name: str | None) -> Roles:
        """With no name, those of a new dataset. A mistake elsewhere in the block is no matter."""
        own = self.file.datasets.get(name or "")
        own = own.get("roles") if isinstance(own, dict) else None
        try:
            return Roles.model_validate({**self.file.defaults.get("roles", {}), **(own or {})})
        except (TypeError, ValidationError):
            return Roles()

    def needs_approval(self, name: str) -> bool:
        """Without checking the rest of its block, which may be long."""
        return bool(self._merged(name).get("approval"))

    def faulty_scenarios(self, name: str) -> dict[str, str]:
        """What is wrong with each. They are left out, so that none stops the ordinary forecast."""
        scenarios, found = self._merged(name).get("scenarios"), {}
        for key, own in scenarios.items() if isinstance(scenarios, dict) else ():
            try:
                _validate(DatasetConfig, {"scenarios": {key: own}}, "")
            except UsageError as error:
                found[key] = str(error).rstrip(".")
        return found

    def _merged(
        self,
        name: str,
        remembered: Mapping[str, Any] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        self.defaults()
        check_dataset_name(name)
        merged: dict[str, Any] = {}
        for layer in (self.file.defaults, remembered, self.written(name), given):
            merged = merge(merged, layer or {})
        return merged

    def defaults(self) -> DatasetConfig:
        if self.problem:
            raise UsageError(self.problem)
        return _validate(DatasetConfig, self.file.defaults, f"{self.home / FILE_NAME}: defaults.")

    def inbox(self, name: str, source: Source) -> Path:
        """Of a dataset whose inbox is on this machine."""
        return self.path(Path(source.inbox or Path("inbox", name)))

    def path(self, written: Path) -> Path:
        """Paths in the file are relative to the home folder."""
        return self.home / written.expanduser()


def read_config(home: Path) -> Config:
    blocks = read_blocks(home)
    file = _validate(File, blocks or {}, f"{home / FILE_NAME}: ")
    return Config(home, file, is_written=blocks is not None)


def read_blocks(home: Path, name: str = FILE_NAME) -> dict[str, Any] | None:
    """None if there is no file, or nothing in it."""
    path = home / name
    try:
        content = yaml.load(path.read_bytes(), Loader)
    except FileNotFoundError:
        content = None
    except OSError as error:
        raise UsageError(f"{path} cannot be opened: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        # Not the library's own message: it quotes the line, which may hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if (error.context or "").startswith("found duplicate anchor"):
            raise UsageError(f"{path}, line {line}: this &name is used above. Rename it.") from None
        raise UsageError(
            f"{path}, line {line}: {error.problem}. Check the indentation, and put quotes around "
            "values that start with * or hold a colon."
        ) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UsageError(f"{path} cannot be read ({error}). Save it as YAML in UTF-8.") from None
    if not isinstance(content, dict | None):
        raise UsageError(f"{path} must hold keys, such as datasets: and alerts:")
    return content and {key: value for key, value in content.items() if value is not None}


def forwards(folder: Path) -> bool:
    """Whether this is the link that a renamed dataset leaves in `inbox/`, for its suppliers."""
    return folder.is_symlink() and len(folder.readlink().parts) == 1


def check_options(given: Mapping[str, Any]) -> None:
    _validate(DatasetConfig, given, "--")


def is_dataset_name(name: str) -> bool:
    return _DATASET_NAME.fullmatch(name) is not None


def check_dataset_name(name: str) -> None:
    if not is_dataset_name(name):
        raise UsageError(
            f"{name!r} cannot be a dataset's name. Use up to 60 letters, digits, _ and -, "
            f"such as {dataset_name_for(Path(name))}."
        )


def dataset_name_for(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return re.sub(r"[^\w-]+", "_", stem.lower()).strip("_-")[:60] or "data"


class Loader(yaml.SafeLoader):
    """Keeps keys as written (NO is Norway, 007 a code), and refuses one that is repeated."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is set twice", key.start_mark)
            seen.add(key.value)
            key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merge(merged[key], value) if both else value
    return merged


def _validate(model: type[_Model], content: Mapping[str, Any], prefix: str) -> _Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        mistake = error.errors(include_input=False)[0]
    raise UsageError(in_words(model, mistake, prefix))


_SHIFT_KEYS = [field.alias or name for name, field in Shift.model_fields.items()]


def in_words(model: type[BaseModel], mistake: Mapping[str, Any], prefix: str) -> str:
    """One of the errors that pydantic found in a block."""
    place = [str(part) for part in mistake["loc"]]
    problem = mistake["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if is_shift := "stated" in place[2:3] and place[0] == "scenarios":
        del place[2]
    if mistake["type"] == "extra_forbidden":
        keys = _SHIFT_KEYS if is_shift else _keys_at(model, place[:-1])
        near = difflib.get_close_matches(place[-1], keys, n=1)
        fix = f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(keys)}."
        problem = f"there is no such key. {fix}"
    elif mistake["type"] == "string_type":
        problem = "should be text. Put quotes around it"
    elif mistake["type"] == "string_pattern_mismatch" and place[-1] == "url_env":
        problem = "should be the name of an environment variable, not the address itself"
    elif mistake["type"] == "string_pattern_mismatch" and place[-1] == "url":
        problem = "should be an address that starts with https:// or http://"
    return f"{prefix}{'.'.join(place)}".rstrip(".") + f": {problem}"


def _keys_at(model: type[BaseModel], place: list[str]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            model = _inner_model(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _inner_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_model, get_args(annotation))), None)
