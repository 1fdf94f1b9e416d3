"""What every block of settings shares. Imports nothing heavy: DAG parsing loads it."""

from collections.abc import Iterable

from pydantic import BaseModel, ConfigDict

from forecasting.text.names import name_key


class Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def check_each_once(names: Iterable[str], kind: str) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(name_key(name), name)) != name:
            raise ValueError(f"{other!r} and {name!r} are the same {kind}: keep one")
