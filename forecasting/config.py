"""`forecasting.yml`. Imports nothing heavy and calls no database: DAG parsing loads it."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import yaml
from croniter import croniter
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator

from forecasting.alerts.routes import Route, environment_routes
from forecasting.engine.settings import Settings
from forecasting.errors import UsageError
from forecasting.home import find_home
from forecasting.quality.settings import QualitySettings
from forecasting.sources.reading import Reading

FILE_NAME = "forecasting.yml"
# A dataset's name is also a folder's, and part of a DAG id.
_DATASET_NAME = re.compile(r"[^\W_][\w-]{0,59}")
_Model = TypeVar("_Model", bound=BaseModel)


def _check_cron(expression: str | None) -> str | None:
    # Airflow would refuse the whole DAG file over it, and so hide every other dataset.
    if expression is not None and not croniter.is_valid(expression):
        raise ValueError('should be a cron expression such as "0 2 * * *", or null for none')
    return expression


Cron = Annotated[str | None, AfterValidator(_check_cron)]


class _Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Query(_Block):
    url_env: str = Field(pattern=r"^[A-Za-z_]\w*$")
    sql: str


class Source(_Block):
    inbox: Path | None = None  # default: inbox/<dataset> in the home folder
    settle_seconds: float = Field(default=5, ge=0, le=600)
    query: Query | None = None


class Schedule(_Block):
    refresh: Cron = "0 2 * * *"
    reselect: Cron = "0 4 15 1 *"
    shard_size: int = Field(default=2000, ge=1)
    fit_queue: str | None = None
    retries: int = Field(default=2, ge=0)
    retry_delay_seconds: int = Field(default=120, ge=0)
    task_minutes: int = Field(default=120, ge=1)


class Retention(_Block):
    vintages: int = Field(default=10, ge=1)
    days: int = Field(default=400, ge=0)


class Upkeep(_Block):
    watch: Cron = "*/15 * * * *"
    prune: Cron = "0 5 * * 0"


class DatasetConfig(Settings):
    assumptions: Path | None = None
    scenarios: dict[str, Path] = Field(default_factory=dict)
    read: Reading = Reading()
    source: Source = Source()
    quality: QualitySettings = QualitySettings()
    schedule: Schedule = Schedule()
    retention: Retention = Retention()
    report: bool = False

    def forecast_settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include=set(Settings.model_fields))


class _File(_Block):
    # Datasets are checked one by one, when used, so that a broken one stops no other.
    defaults: dict[str, Any] = {}
    datasets: dict[str, Any] = {}
    alerts: list[Route] = []
    upkeep: Upkeep = Upkeep()

    @field_validator("alerts")
    @classmethod
    def _check_route_names(cls, routes: list[Route]) -> list[Route]:
        if len({route.name for route in routes}) < len(routes):
            raise ValueError("two routes have the same name")
        return routes


@dataclass(frozen=True)
class Config:
    home: Path
    _file: _File = field(default_factory=_File)

    @property
    def routes(self) -> list[Route]:
        named = {route.name: route for route in (*environment_routes(), *self._file.alerts)}
        return list(named.values())

    @property
    def upkeep(self) -> Upkeep:
        return self._file.upkeep

    def dataset_names(self) -> list[str]:
        """Those in the file, and those with an inbox: a first run gives a dataset one."""
        folders = (self.home / "inbox").glob("*/")
        with_inbox = {path.name for path in folders if is_dataset_name(path.name)}
        return sorted(self._file.datasets.keys() | with_inbox)

    def written(self, name: str) -> dict[str, Any]:
        """The dataset's own block, as it stands in the file."""
        block = self._file.datasets.get(name) or {}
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
        check_dataset_name(name)
        path = self.home / FILE_NAME
        _validate(DatasetConfig, self._file.defaults, f"{path}: defaults.")
        merged: dict[str, Any] = {}
        for layer in (self._file.defaults, remembered, self.written(name), given):
            merged = _merge(merged, layer or {})
        return _validate(DatasetConfig, merged, f"{path}: datasets.{name}.")

    def inbox(self, name: str, source: Source) -> Path:
        return self.path(source.inbox or Path("inbox", name))

    def path(self, written: Path) -> Path:
        """Paths in the file are relative to the home folder."""
        return self.home / written.expanduser()


def load_config(home: Path | None = None) -> Config:
    home = home or find_home()
    path = home / FILE_NAME
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except FileNotFoundError:
        content = None
    except yaml.MarkedYAMLError as error:
        # Not the library's own message: it quotes the line, which may hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise UsageError(
            f"{path}, line {line}: {error.problem}. Check the indentation, and put quotes around "
            "values that start with * or hold a colon."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise UsageError(f"{path} cannot be read ({error}). Save it as YAML in UTF-8.") from None
    if not isinstance(content, dict | None):
        raise UsageError(f"{path} must hold keys, such as datasets: and alerts:")
    blocks = {key: value for key, value in (content or {}).items() if value is not None}
    return Config(home, _validate(_File, blocks, f"{path}: "))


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


class _Loader(yaml.SafeLoader):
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


def _merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], value) if both else value
    return merged


def _validate(model: type[_Model], content: Mapping[str, Any], prefix: str) -> _Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        mistake = error.errors(include_input=False)[0]
    place = [str(part) for part in mistake["loc"]]
    problem = mistake["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if mistake["type"] == "extra_forbidden":
        keys = _keys_at(model, place[:-1])
        near = difflib.get_close_matches(place[-1], keys, n=1)
        fix = f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(keys)}."
        problem = f"there is no such key. {fix}"
    elif mistake["type"] == "string_type":
        problem = "should be text. Put quotes around it"
    elif mistake["type"] == "string_pattern_mismatch" and place[-1] == "url_env":
        problem = "should be the name of an environment variable, not the address itself"
    raise UsageError(f"{prefix}{'.'.join(place)}".rstrip(".") + f": {problem}")


def _keys_at(model: type[BaseModel], place: list[str]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            model = _inner_model(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _inner_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_model, get_args(annotation))), None)
