"""Which keys name the area and which the variable. No key that tells rows apart is left out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecasting.names import name_key
from forecasting.sources import words
from forecasting.sources.arrays import count_codes, pair_codes
from forecasting.sources.context import Context, listed, misfit, quoted
from forecasting.sources.layout.columns import pinned_names
from forecasting.sources.layout.keys import PARENT, SECTION, Key
from forecasting.sources.reading import option
from forecasting.sources.words import Role, header_key


@dataclass(frozen=True)
class Roles:
    area: list[Key]
    variable: list[Key]


def assign_roles(
    keys: list[Key],
    time: np.ndarray,
    parents_of: Callable[[Key], Key | None],
    context: Context,
) -> Roles:
    """`time` numbers the period of each row, and is all zeros where periods run across."""
    return _Assigner(keys, time, parents_of, context).assign()


class _Assigner:
    def __init__(
        self,
        keys: list[Key],
        time: np.ndarray,
        parents_of: Callable[[Key], Key | None],
        context: Context,
    ) -> None:
        ignored = {
            header_key(n) for e in context.reading.ignore_columns for n in (e, *e.split(","))
        }
        self.keys = [key for key in keys if header_key(key.name) not in ignored]
        self.time, self.parents_of, self.context = time, parents_of, context

    def assign(self) -> Roles:
        area, variable = self._pinned("area_columns"), self._pinned("variable_columns")
        pinned = [*area, *variable]
        free = [key for key in self.keys if key not in pinned]
        self._check_fixed(free)
        free.sort(key=lambda key: (key.name == SECTION, key.is_code))
        fixed = set(map(header_key, self.context.reading.fixed))
        open_ = [k for k in free if header_key(k.name) not in fixed or k.labels.count > 1]
        # Where a layout is pinned, only what tells rows apart can be a further key.
        settled = self.context.reading.layout is not None and bool(pinned)
        if not area:
            area = self._areas(
                [k for k in open_ if k.role is Role.AREA and k.name != SECTION], variable
            )
        if not variable:
            variable = self._variables(
                [k for k in open_ if k.role is Role.VARIABLE and k.name != SECTION], area
            )
        named = list(variable)
        for key in open_:
            if (
                key not in area
                and key not in variable
                and self._is_further_key(key, area, variable, named)
            ):
                (area if key.role is Role.AREA else variable).append(key)
        if (
            not area
            and not self.context.reading.area
            and not self.context.bound
            and not settled
            and self.context.reading.headers_are != "area"
        ):
            area = self._area_from_unknown(open_, variable, pinned)
            variable = [key for key in variable if key not in area]
        self._add_parents(area, variable)
        if self.context.bound:
            self._refuse_new([key for key in (*area, *variable) if key not in pinned])
        self._record(area, variable, free)
        return Roles(area, variable)

    def _pinned(self, option_name: str) -> list[Key]:
        entries = getattr(self.context.reading, option_name)
        by_name = {f"#{k.column.index + 1}": k for k in self.keys if k.column}
        by_name |= {key.name: key for key in self.keys}
        if PARENT in entries[:-1]:
            child = entries[entries.index(PARENT) + 1]
            key = next(
                (k for name, k in by_name.items() if header_key(name) == header_key(child)), None
            )
            if key and (parent := self.parents_of(key)):
                by_name[PARENT] = parent
        return [by_name[name] for name in pinned_names(self.context, option_name, list(by_name))]

    def _codes(self, keys: list[Key], *, in_time: bool) -> np.ndarray:
        codes = self.time if in_time else np.zeros(len(self.time), np.int64)
        for key in keys:
            codes = pair_codes(codes, key.labels.codes)
        return codes

    def _gain(self, key: Key, given: list[Key], *, in_time: bool = True) -> int:
        """How many more groups of rows there are with this key than without."""
        if len(key.labels.names) < 2:
            return 0
        # A row with an empty label is a fault, and proves nothing about the columns.
        sound = ~given[0].labels.blank if given else np.ones(len(self.time), bool)
        codes = self._codes(given, in_time=in_time)[sound]
        return count_codes(pair_codes(codes, key.labels.codes[sound])) - count_codes(codes)

    def _areas(self, candidates: list[Key], variable: list[Key]) -> list[Key]:
        """The finest name; its code instead where one name stands for two places."""
        if not candidates:
            return []
        candidates = sorted(
            candidates,
            key=lambda k: (
                k.labels.blank.mean() > 0.5 if len(self.time) else False,
                k.is_code,
                -k.labels.count,
            ),
        )
        chosen = candidates[:1]
        for key in candidates[1:]:
            if self._gain(key, chosen):
                replaces = key.is_code and not any(self._gain(old, [key]) for old in chosen)
                chosen = [key] if replaces else [*chosen, key]
        return chosen

    def _variables(self, candidates: list[Key], area: list[Key]) -> list[Key]:
        filled = [key for key in candidates if key.labels.count] or candidates
        chosen = sorted(
            filled,
            key=lambda key: (
                key.labels.count < 2
                and not key.is_code
                and any(k.labels.count > 1 and not k.is_code for k in filled),
                key.is_code,
            ),
        )[:1]
        for key in filled:
            if key not in chosen and self._gain(
                key, [*area, *chosen] if key.is_code else chosen, in_time=key.is_code
            ):
                chosen.append(key)
        return chosen

    def _is_further_key(
        self, key: Key, area: list[Key], variable: list[Key], named: list[Key]
    ) -> bool:
        given = [*area, *variable]
        if key.role is Role.DIMENSION and not key.is_code and key.labels.count > 1:
            return self._gain(key, variable, in_time=False) > 0
        gain = self._gain(key, given)
        if not gain:
            return False
        rows = len(self.time)
        # A note or a row number differs between true duplicates too, and must not hide them.
        per_row = self.time.any() and key.labels.count > max(3, 0.9 * rows)
        if per_row or (self.context.reading.aggregate and key.role in (Role.REMARK, Role.FLAG)):
            return False
        if key.role in (Role.REMARK, Role.FLAG):
            others = [k for k in self.keys if k.role not in (Role.REMARK, Role.FLAG)]
            gain = self._gain(key, [*given, *others])
            return gain >= max(3, rows / 10) and key.labels.count * 2 <= rows
        return key.labels.blank.mean() < 0.9 or gain > 1

    def _area_from_unknown(
        self, free: list[Key], variable: list[Key], pinned: list[Key]
    ) -> list[Key]:
        """With no header that speaks of places, the first key of no other kind is the area."""
        unknown = [k for k in free if k.role is Role.UNKNOWN and k.labels.count and k not in pinned]
        needed = [key for key in unknown if key in variable]
        steady = [
            key
            for key in unknown
            if key.name != SECTION
            and not key.labels.blank.mean() > 0.5
            and (
                key.labels.count == 1
                or key.labels.count * 2 <= len(self.time)
                or not self.time.any()
            )
        ]
        return (needed or steady)[:1]

    def _add_parents(self, area: list[Key], variable: list[Key]) -> None:
        for keys in (area, variable):
            for key in list(keys):
                given = [*area, *variable]
                repeats = count_codes(self._codes(given, in_time=True)) < len(self.time)
                if not repeats or any(other.name == PARENT for other in given):
                    return
                parent = self.parents_of(key)
                if parent and self._gain(parent, given) > 1:
                    keys.insert(keys.index(key), parent)
                    self.context.note(
                        f"Labels in {quoted(key.name)} repeat, so each is named after the rows it "
                        "is listed under."
                    )

    def _check_fixed(self, free: list[Key]) -> None:
        expected = {header_key(name): value for name, value in self.context.reading.fixed.items()}
        for key in free:
            if (before := expected.get(header_key(key.name))) is None:
                continue
            others = key.labels.where(lambda name: name and name_key(name) != name_key(before))  # noqa: B023
            if others.any():
                now = key.labels.at(int(np.argmax(others)))
                raise misfit(
                    f"{quoted(key.name)} was always {quoted(before)}, and here it is {quoted(now)}",
                    f"If these are the same series, add {option('ignore_columns', key.name)}",
                )

    def _refuse_new(self, new: list[Key]) -> None:
        if new:
            raise misfit(
                f"it has the further key {listed(key.name for key in new)}",
                f"If that makes no other series, add {option('ignore_columns', new[0].name)}",
            )

    def _record(self, area: list[Key], variable: list[Key], free: list[Key]) -> None:
        unused = [k for k in free if k not in area and k not in variable and k.name != SECTION]
        if unused:
            self.context.note(
                f"Passed over the columns {listed((key.name for key in unused), most=20)}, which "
                f"tell no series apart ({option('variable_columns', 'NAME')} to use one)."
            )
        used = [*area, *variable]
        # A code beside its name is the same key twice, and varies with it in later files.
        restates = {key.role for key in used if key.labels.count == 1} - {Role.DIMENSION}
        fixed = {
            key.name: next(filter(None, key.labels.names))
            for key in unused
            if key.labels.count == 1
            and not key.labels.blank.any()
            and not key.name.startswith("#")
            and (
                key.role is Role.DIMENSION
                or (key.role in (Role.UNKNOWN, Role.VARIABLE) and not key.is_code and not restates)
            )
            and not words.names_period(key.name)
        }
        self.context.pin(
            area_columns=[key.name for key in area],
            variable_columns=[key.name for key in variable],
            fixed=fixed,
        )
