"""Names the series of the Python call's frame by its key columns."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecasting.engine.settings import Settings
from forecasting.errors import UsageError
from forecasting.sources.words import Role, role_of
from forecasting.text.keys import ALL, SIDES, Keys, Name, folded
from forecasting.text.names import tidy_name

_NIXTLA = {"ds": "period", "y": "value"}


@dataclass(frozen=True)
class KeyedFrame:
    rows: pd.DataFrame  # with area, variable, period and value
    keys: dict[Name, Keys] = field(default_factory=dict)
    given: dict[str, pd.Series] = field(default_factory=dict)  # each key's own values, by label


def keyed_frame(frame: pd.DataFrame, settings: Settings) -> KeyedFrame:
    """A frame that cannot be one of series is returned as it is, to be refused with the cause."""
    if not isinstance(frame, pd.DataFrame) or frame.empty or frame.columns.has_duplicates:
        return KeyedFrame(frame)
    measure = "value" if "value" in frame else "y"
    frame = frame.rename(columns={old: new for old, new in _NIXTLA.items() if new not in frame})
    if not {"period", "value"} <= set(frame):
        return KeyedFrame(frame)
    columns = _key_columns(frame, settings)
    if set(columns) == set(SIDES):
        return KeyedFrame(frame)
    labels = pd.DataFrame({key: _labels(frame[key]) for key in columns}, index=frame.index)
    codes = labels.groupby(columns, sort=False).ngroup() if columns else np.zeros(len(frame), int)
    firsts = np.unique(codes, return_index=True)[1]
    distinct = labels.take(firsts)
    area, variable = _naming(distinct, settings)
    every = [
        Keys({key: label for key, label in own.items() if label}, area, variable)
        for own in distinct.to_dict("records") or [{}]
    ]
    names = [(own.joined(area) or ALL, own.joined(variable) or measure) for own in every]
    rows = frame[["period", "value"]].assign(
        **{side: np.array(own, object)[codes] for side, *own in zip(SIDES, *names, strict=True)}
    )
    given = {key: frame[key].take(firsts).set_axis(distinct[key]) for key in columns}
    given = {key: own[~own.index.duplicated()] for key, own in given.items() if key not in SIDES}
    return KeyedFrame(rows, dict(zip(names, every, strict=True)), given)


def _key_columns(frame: pd.DataFrame, settings: Settings) -> list[str]:
    """Those that the settings name, and without `keys` any that is no measurement."""
    free = {folded(str(name)): name for name in frame if name not in ("period", "value")}
    if unknown := [key for key in settings.keys if folded(key) not in free]:
        known = ", ".join(map(str, frame))
        raise UsageError(f"keys: the frame has no column {unknown[0]}. It has {known}")
    grouped = [key for chain in settings.hierarchy.chains for key in chain]
    named = [free[key] for key in map(folded, (*settings.keys, *grouped)) if key in free]
    if settings.keys:
        return list(dict.fromkeys(named))
    naming = list(SIDES) if set(SIDES) <= set(frame) else ["unique_id"] * ("unique_id" in frame)
    if not naming:
        return [
            name
            for name in free.values()
            if name in named or (isinstance(name, str) and frame[name].dtype.kind not in "fcmM")
        ]
    if naming == ["unique_id"] or settings.selects_by_key:
        texts = [name for name in free.values() if frame[name].dtype.kind == "O"]
        steady = frame[texts].groupby([frame[name] for name in naming]).nunique().max() < 2
        named += list(steady.index[steady])
    return list(dict.fromkeys([*naming, *named]))


def _labels(column: pd.Series) -> np.ndarray:
    """Spellings of one label are merged under the first in sort order. A missing one is empty."""
    codes, spellings = pd.factorize(column)
    tidy = [tidy_name(str(spelling)) for spelling in spellings]
    shown = {folded(label): label for label in sorted(tidy, reverse=True)}
    return np.array([*(shown[folded(label)] for label in tidy), ""], object)[codes]


def _naming(distinct: pd.DataFrame, settings: Settings) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The keys of areas and of variables. One that tells no series apart is in neither."""
    keys = list(distinct)
    roles = {key: role_of(key) for key in keys}
    places = [key for key in keys if roles[key] is Role.AREA or key == "unique_id"]
    places = places or [key for key in keys if roles[key] is not Role.VARIABLE][:1]
    for chain in settings.hierarchy.chains:
        nested = [key for key in keys if folded(key) in map(folded, chain)]
        places += nested if set(nested) & set(places) else []
    always = [key for key in keys if key in (*SIDES, "unique_id") or roles[key] is Role.VARIABLE]
    for key in sorted(keys, key=lambda key: (key in places, distinct[key].nunique())):
        rest = [other for other in keys if other != key]
        is_only_place = key in places and not set(rest) & set(places)
        if rest and not (key in always or is_only_place or distinct.duplicated(rest).any()):
            keys = rest
    area = tuple(key for key in keys if key in places)
    return area, tuple(key for key in keys if key not in places)
