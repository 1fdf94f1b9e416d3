"""Which keys name the area and which the variable. No key that tells rows apart is left out."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecasting.sources import words
from forecasting.sources.arrays import count_codes, pair_codes
from forecasting.sources.context import Context, listed, misfit, quoted
from forecasting.sources.layout.columns import pinned_names
from forecasting.sources.layout.keys import PARENT, SECTION, Key
from forecasting.sources.periods.stamps import is_period
from forecasting.sources.reading import option
from forecasting.sources.words import Role, header_key
from forecasting.text.names import name_key

_ASIDES = (Role.REMARK, Role.FLAG)
_MANY_LABELS = 20


@dataclass
class Roles:
    area: list[Key]
    variable: list[Key]
    code: Key | None = None  # it tells apart the areas that share a name

    @property
    def keys(self) -> list[Key]:
        return [*self.area, *self.variable, *filter(None, [self.code])]


def assign_roles(
    keys: list[Key],
    time: np.ndarray,
    parents_of: Callable[[Key], Key | None],
    context: Context,
    *,
    area_stated: bool,
) -> Roles:
    """`time` numbers the period of each row, and is all zeros where periods run across."""
    reading = context.reading
    ignored = words.header_keys(reading.ignore_columns)
    keys = [key for key in keys if header_key(key.name) not in ignored]
    roles = Roles(
        _pinned("area_columns", keys, parents_of, context),
        _pinned("variable_columns", keys, parents_of, context),
    )
    roles.code = next((key for key in keys if key.name == reading.area_code), None)
    pinned = roles.keys
    # Names come before codes, which mostly say the same again, and what hardly recurs comes last.
    many = len(time) / 3 if count_codes(time) > 5 else len(time)
    free = sorted(
        (key for key in keys if key not in pinned),
        key=lambda key: (key.labels.count > many, key.name == SECTION, key.is_code),
    )
    fixed = _check_fixed(free, context)
    wanted = words.header_keys(reading.keys)
    chosen = [key for key in free if header_key(key.name) in wanted and not context.bound]
    rows = _Rows(time, chosen or [key for key in free if key not in fixed], bool(reading.aggregate))
    guesses_area = not (roles.area or context.bound)
    if not roles.area:
        roles.area.extend(rows.areas())
    if not roles.variable:
        roles.variable.extend(rows.variables())
    for key in rows.candidates:
        if key not in roles.keys and rows.is_further_key(key, roles, bound=context.bound):
            (roles.area if key.role is Role.AREA else roles.variable).append(key)
    area_settled = reading.area or reading.headers_are == "area" or context.bound or area_stated
    if not roles.area and not area_settled and (area := rows.likeliest_area(roles)):
        # One area with codes for variables is one variable with codes for areas.
        codes = [key for key in roles.variable if key.column and key.column.numeric]
        if area.labels.count == 1 and codes and codes == roles.variable:
            roles.variable.append(area)
            area = codes[0]
        roles.area.append(area)
        roles.variable[:] = [key for key in roles.variable if key is not area]
    if guesses_area and roles.area:
        _take_nested(roles, rows, context)
        _check_area(roles, rows, context)
    for key in chosen:  # even with one label now, as later files may bring others
        is_told = (
            roles.keys and key.labels.count > 1 and not rows.gain(key, roles.keys, in_time=False)
        )
        is_aside = key.role is Role.AREA or words.mentions(key.name, words.UNITS)
        if key not in roles.keys and not (is_told or is_aside):
            roles.variable.append(key)
    if chosen and not reading.variable_columns:
        roles.variable.sort(key=keys.index)
    _add_parents(roles, rows, parents_of, context)
    # Even with one value, a new `sex` column says that these are not the old series.
    new = [
        key
        for key in rows.candidates
        if key in roles.keys or (key.role is Role.DIMENSION and _is_new(key, context))
    ]
    if context.bound and new:
        raise misfit(
            f"it has the further key {listed(key.name for key in new)}",
            tuple(f"ignore_columns={key.name}" for key in new),
        )
    _record(roles, [key for key in free if key not in roles.keys], context)
    return roles


class _Rows:
    """Weighs keys by how many rows they tell apart."""

    def __init__(self, time: np.ndarray, candidates: list[Key], aggregating: bool) -> None:
        self.time, self.candidates, self.aggregating = time, candidates, aggregating

    def codes(self, keys: list[Key], *, in_time: bool = True) -> np.ndarray:
        codes = self.time if in_time else np.zeros(len(self.time), np.int64)
        for key in keys:
            codes = pair_codes(codes, key.labels.codes)
        return codes

    def gain(self, key: Key, given: list[Key], *, in_time: bool = True) -> int:
        """How many more groups of rows there are with this key than without."""
        if len(key.labels.names) < 2:
            return 0
        # A row without its first label is a fault, and proves nothing about the columns.
        sound = np.ones(len(self.time), bool)
        if given and given[0].name not in (PARENT, SECTION):
            sound = ~given[0].labels.blank
        codes = self.codes(given, in_time=in_time)[sound]
        return count_codes(pair_codes(codes, key.labels.codes[sound])) - count_codes(codes)

    def _with_role(self, role: Role) -> list[Key]:
        return [key for key in self.candidates if key.role is role and key.name != SECTION]

    def areas(self) -> list[Key]:
        """The finest name, and whatever else tells places apart."""
        found = self._with_role(Role.AREA)
        if codes := [key for key in found if key.is_code]:
            found += [
                key
                for key in self._with_role(Role.UNKNOWN)
                if re.search(r"(name|navn|namn|nom|nombre|label)$", words.fold(key.name))
                and not self.gain(key, codes, in_time=False)
            ]
        found.sort(
            key=lambda key: (
                key.mostly_blank,
                key.is_code,
                -key.labels.count,
                len(words.words_of(key.name)),
            )
        )
        chosen = found[:1]
        for key in found[1:]:
            chosen += [key] if self.gain(key, chosen) else []
        return sorted(chosen, key=lambda key: key.column.index if key.column else 0)

    def variables(self) -> list[Key]:
        found = sorted(
            self._with_role(Role.VARIABLE), key=lambda key: (key.mostly_blank, key.is_terse)
        )
        chosen = found[:1]
        for key in found[1:]:
            if not key.is_code and key.labels.count > 1 and self.gain(key, chosen, in_time=False):
                chosen.append(key)
        return chosen

    def is_further_key(self, key: Key, roles: Roles, *, bound: bool) -> bool:
        """Once names are settled by an earlier delivery, only a key that rows need is one."""
        if key.role is Role.DIMENSION and not key.is_code and key.labels.count > 1 and not bound:
            return self.gain(key, roles.variable, in_time=False) > 0
        rows, gain = len(self.time), self.gain(key, roles.keys)
        # A note or a row number differs between true duplicates too, and must not hide them.
        per_row = self.time.any() and key.labels.count >= 0.9 * rows and gain * 2 <= rows
        if not gain or (per_row and rows > 2) or (gain == 1 and key.labels.blank.mean() > 0.9):
            return False
        if self.aggregating and (key.role in _ASIDES or key.labels.count * 2 > rows):
            return False
        if key.role not in _ASIDES:
            return True
        gain = self.gain(key, [*roles.keys, *(k for k in self.candidates if k.role not in _ASIDES)])
        return gain >= max(3, rows / 10) and key.labels.count * 2 <= rows

    def likeliest_area(self, roles: Roles) -> Key | None:
        """With no header that speaks of places, the first key of no other kind is the area."""
        unknown = [key for key in self._with_role(Role.UNKNOWN) if not key.mostly_blank]
        unknown += [k for k in roles.variable if k.name == SECTION and k.role is Role.UNKNOWN]
        needed = [key for key in unknown if key in roles.variable]
        steady = [
            key
            for key in unknown
            if (not self.time.any() or key.labels.count <= max(1, len(self.time) / 2))
            and not (key.is_code and roles.variable)
        ]
        # A code that group totals lack cannot name them.
        return min(needed or steady, key=lambda key: key.labels.blank.sum() > 1, default=None)


def _take_nested(roles: Roles, rows: _Rows, context: Context) -> None:
    """A key whose every label lies within one area names a smaller area, or is the area's code."""
    for key in sorted(roles.keys, key=lambda key: not key.is_code):
        wider = [each for each in roles.area if each is not key]
        count = count_codes(rows.codes(wider, in_time=False))
        is_open = key.role is Role.UNKNOWN or (key.role is not Role.VARIABLE and key.is_code)
        if count < 2 or not is_open or key.name.startswith(SECTION) or key.labels.blank.any():
            continue
        strays = max(rows.gain(each, [key], in_time=False) for each in wider)
        if strays > key.is_code * key.labels.count // 4:  # a few names may be misspelt
            continue
        if strays:
            context.note(f"Check the areas: a code in {quoted(key.name)} has several names.")
        # Letters such as PER name a place well enough, and datasets have been named by them.
        is_legible = key.role is Role.AREA and key.labels.where(str.isalpha).mean() > 0.5
        if key.is_code and key.labels.count < 2 * count and not is_legible:
            roles.area, roles.code = wider, key
        elif key.is_code or key in roles.variable:
            roles.area = [key]
        roles.variable = [each for each in roles.variable if each is not key]
        return


def _check_area(roles: Roles, rows: _Rows, context: Context) -> None:
    """Places are usually the most numerous labels. A header that says otherwise is believed."""
    unknown = [key for key in roles.variable if key.role is Role.UNKNOWN and key.column]
    finest = max(unknown, key=lambda key: (key.labels.count, not key.is_code), default=None)
    count = count_codes(rows.codes(roles.area, in_time=False))
    if not finest or finest.labels.count < max(_MANY_LABELS, 4 * count):
        return
    if any(key.role is Role.AREA for key in roles.area):
        context.note(
            f"Check the areas: there are only {count}, and {quoted(finest.name)} has "
            f"{finest.labels.count:,} labels ({option('area_columns', finest.name)} if they are "
            "the areas)."
        )
        return
    roles.variable = [*roles.area, *(key for key in roles.variable if key is not finest)]
    roles.area = [finest]


def _pinned(
    name: str, keys: list[Key], parents_of: Callable[[Key], Key | None], context: Context
) -> list[Key]:
    by_name = {f"#{key.column.index + 1}": key for key in keys if key.column}
    by_name |= {key.name: key for key in keys}
    entries = getattr(context.reading, name)
    if PARENT in entries[:-1]:
        wanted = header_key(entries[entries.index(PARENT) + 1])
        child = next((key for key in keys if header_key(key.name) == wanted), None)
        if child and (parent := parents_of(child)):
            by_name[PARENT] = parent
    return [by_name[found] for found in pinned_names(context, name, list(by_name))]


def _add_parents(
    roles: Roles, rows: _Rows, parents_of: Callable[[Key], Key | None], context: Context
) -> None:
    if any(key.name == PARENT for key in roles.keys):
        return
    if count_codes(rows.codes(roles.keys)) == len(rows.time):
        return
    for keys in (roles.area, roles.variable):
        for place, key in enumerate(keys):
            parent = parents_of(key)
            if parent and rows.gain(parent, roles.keys):
                keys.insert(place, parent)
                context.note(
                    f"Labels in {quoted(key.name)} repeat, so each is named after the rows it is "
                    "listed under."
                )
                return


def _is_new(key: Key, context: Context) -> bool:
    seen = words.header_keys(context.remembered.unused_columns)
    return bool(key.labels.count) and header_key(key.name) not in seen


def _check_fixed(keys: list[Key], context: Context) -> list[Key]:
    """The keys that earlier had one value. With another, these would be other series."""
    expected = {header_key(name): value for name, value in context.reading.fixed.items()}
    fixed = [key for key in keys if header_key(key.name) in expected]
    for key in fixed:
        before = expected[header_key(key.name)]
        used = (key.labels.names[code] for code in np.unique(key.labels.codes))
        if now := next((name for name in used if name and name_key(name) != name_key(before)), ""):
            raise misfit(
                f"{quoted(key.name)} was always {quoted(before)}, and here it is {quoted(now)}",
                f"ignore_columns={key.name}",
            )
    return fixed


def _record(roles: Roles, unused: list[Key], context: Context) -> None:
    unused = [key for key in unused if key.name != SECTION and key.role is not Role.FLAG]
    if unused:
        context.note(
            f"The names do not need the columns {listed((key.name for key in unused), most=20)} "
            f"({option('variable_columns', 'NAME')} to use one)."
        )
    context.pin(
        area_columns=[key.name for key in roles.area],
        variable_columns=[key.name for key in roles.variable],
        area_code=roles.code and roles.code.name,
        unused_columns=[
            *context.pins.get("unused_columns", ()),
            *(key.name for key in unused if key.role is Role.DIMENSION),
        ],
        fixed={key.name: key.labels.at(0) for key in unused if _must_stay(key, roles)},
    )


def _must_stay(key: Key, roles: Roles) -> bool:
    """Whether a column with one value, such as `sex: female`, says which series these are."""
    if key.labels.count != 1 or key.labels.blank.any() or key.name.startswith("#"):
        return False
    if key.role in (Role.AREA, *_ASIDES) or is_period(key.labels.at(0)):
        return False
    # Where the file has one variable, its code or unit may rightly change along with it.
    single = [used for used in roles.keys if used.labels.count == 1]
    if any(used in roles.variable for used in single):
        return key.role is Role.DIMENSION and not words.mentions(key.name, words.UNITS)
    return key.role is Role.DIMENSION or not single
