"""Random histories of an operator's commands, against a model that simply replays a list.

Set OPERATOR_HISTORIES to play more seeds than the usual two.
"""

import json
import math
import os
import random
import shutil
from contextlib import suppress
from dataclasses import dataclass, field

import pytest

AREAS, YEARS = "ABCD", range(2010, 2015)
HELD_ABOVE = 5000
CHECKS = ("unit_slip", "implausible", "sudden_zero", "rebase")
SETTINGS = {
    "horizon": 1,
    "model": "naive",
    "ended_after": 99,
    "hierarchy": {"areas": {"All": list(AREAS)}},
    "retention": {"vintages": 2, "days": 0},
    "quality": {
        "checks": dict.fromkeys(CHECKS, "off"),
        "suites": ["own.json"],
        "reject_share": 1,
        "keep_data_docs": 0,
    },
}
SUITE = {
    "expectations": [
        {
            "type": "expect_column_values_to_be_between",
            "kwargs": {"column": "value", "max_value": HELD_ABOVE},
        }
    ]
}


@dataclass
class Event:
    """A delivery, a release or a drop. None empties a cell."""

    cells: dict
    keeps_only: set | None = None
    source: "Event | None" = None
    batch: int | None = None
    stands: bool = True


@dataclass
class Model:
    """A series is known by its first name throughout."""

    events: list = field(default_factory=list)
    names: dict = field(default_factory=lambda: {area: area for area in [*AREAS, "All"]})
    merged_into: dict = field(default_factory=dict)
    retired: set = field(default_factory=set)
    dropped: list = field(default_factory=list)  # cell, value and event
    held: list = field(default_factory=list)  # cell, value and delivery
    published: dict = field(default_factory=dict)

    def delivered(self):
        cells = {}
        for event in self.events:
            if event.stands and (event.source is None or event.source.stands):
                if event.keeps_only is not None:
                    cells = {cell: v for cell, v in cells.items() if cell in event.keeps_only}
                cells |= event.cells
        return {cell: value for cell, value in cells.items() if value is not None}

    def series(self, area):
        own = {year: value for (a, year), value in self.delivered().items() if a == area}
        unknown = [cell for cell, _, event in self.dropped if event.stands]
        if area in {*self.merged_into, *self.merged_into.values()}:
            unknown += [cell for cell, _, delivery in self.held if delivery.stands]
        own = {year: math.nan for a, year in unknown if a == area} | own
        members = [self.series(part) for part, to in self.merged_into.items() if to == area]
        return add([(member, True) for member in [own, *members] if member])

    def shown(self):
        found = {a: self.series(a) for a in AREAS if a not in self.merged_into}
        found = {area: values for area, values in found.items() if known(values)}
        found["All"] = add([(values, area in self.retired) for area, values in found.items()])
        return {area: known(values) for area, values in found.items() if known(values)}

    def forecasts(self):
        shown = self.shown()
        living = {a: values for a, values in shown.items() if a not in {*self.retired, "All"}}
        found = {(area, max(values) + 1): values[max(values)] for area, values in living.items()}
        if living and "All" in shown:
            year = max(shown["All"]) + 1
            so_far = ([v for at, v in sorted(own.items()) if at <= year] for own in living.values())
            found["All", year] = sum(values[-1] for values in so_far if values)
            found["All", year] += sum(shown.get(a, {}).get(year, 0) for a in self.retired)
        return found


def add(members):
    """Each is its values by year, and whether it counts as zero after the last of them."""
    total = {}
    for year in YEARS:
        due = [own for own, ends in members if min(own) <= year and not (ends and year > max(own))]
        started = any(min(own) <= year for own, _ in members)
        goes_on = any(max(own) >= year for own, _ in members)
        if started and goes_on:
            total[year] = sum(own.get(year, math.nan) for own in due)
    return total


def known(values):
    return {year: value for year, value in values.items() if not math.isnan(value)}


class NothingToDo(Exception):
    pass


class Operator:
    def __init__(self, site, new_site, seed):
        self.site, self.new_site, self.random, self.model = (
            site,
            new_site,
            random.Random(seed),
            Model(),
        )
        self.vintages = {}  # by run
        self.is_rolled_back, self.plans = False, set()
        site.settings(**SETTINGS)
        (site.home / "own.json").write_text(json.dumps(SUITE))

    def deliver(self, replace=False):
        model, pick = self.model, self.random
        stored, first = model.delivered(), pick.choice(YEARS[:3])
        areas = pick.sample(AREAS, pick.randint(2, 4))
        waiting = {cell for cell, _, _ in self.model.held}
        earlier = {cell: value for cell, value, _ in model.dropped}
        cells = {}
        for cell in [(a, y) for a in areas for y in range(first, pick.choice(YEARS[3:]) + 1)]:
            repeat = (stored | earlier).get(cell) if pick.random() < 0.6 else None
            if cell not in waiting:
                cells[cell] = (
                    repeat if repeat and repeat < HELD_ABOVE else pick.randrange(1000, 1499)
                )
        odd = {pick.choice(list(cells)): pick.randrange(6000, 9999)} if pick.random() < 0.5 else {}
        spelling = {area: pick.choice([area, model.names[area]]) for area in AREAS}
        rows = [(spelling[a], "pupils", y, value) for (a, y), value in (cells | odd).items()]
        self.site.run(
            "ingest",
            self.site.write(rows),
            "-d",
            "d",
            *["--replace"] * replace,
            code=3 if odd else 0,
        )

        unwanted = {(cell, value) for cell, value, event in model.dropped if event.stands}
        taken = {
            cell: value
            for cell, value in cells.items()
            if cell not in odd and ((cell, value) not in unwanted or stored.get(cell) == value)
        }
        batch = self.site.value("SELECT max(batch_id) FROM reporting.batches WHERE kind = 'file'")
        model.events.append(Event(taken, set(cells) if replace else None, batch=batch))
        self.model.held = self.model.held * (not replace) + [
            (*item, model.events[-1]) for item in odd.items()
        ]

    def replace(self):
        self.deliver(replace=True)

    def withdraw(self, undo=False):
        event = self.any(e for e in self.model.events if e.batch and e.stands != undo)
        self.site.run("withdraw", event.batch, "--reason", "x", *["--undo"] * undo)
        event.stands = undo

    def undo_withdrawal(self):
        self.withdraw(undo=True)

    def release(self):
        is_open = "SELECT entry_id FROM reporting.quarantine WHERE status = 'open' AND value = %s"
        item = self.any(item for item in self.model.held if item[2].stands)
        self.model.held.remove(item)
        cell, value, delivery = item
        self.site.run("quarantine", "release", self.site.value(is_open, value), "--reason", "x")
        self.model.events.append(Event({cell: value}, source=delivery))

    def rename(self):
        area = self.any(self.visible())
        name = f"{self.model.names[area]}x"
        self.series("rename", area, "--to", name)
        self.model.names[area] = name

    def merge(self):
        living = [area for area in self.visible() if area not in self.model.retired]
        if len(living) < 3:
            raise NothingToDo
        area, target = self.random.sample(living, 2)
        self.series("merge", area, "--to", self.model.names[target])
        self.model.merged_into[area] = target

    def retire(self):
        area = self.any(set(self.visible()) - self.model.retired)
        self.series("retire", area)
        self.model.retired.add(area)

    def restore(self):
        area = self.any({*self.model.retired, *self.model.merged_into})
        self.series("restore", area)
        self.model.retired.discard(area)
        self.model.merged_into.pop(area, None)

    def drop(self):
        model, stored = self.model, self.model.delivered()
        cell = self.any(c for c in stored if c[0] not in model.merged_into.values())
        self.series("drop", cell[0], "--period", cell[1])
        model.events.append(Event({cell: None}))
        model.dropped.append((cell, stored[cell], model.events[-1]))

    def publish(self):
        expected = self.model.forecasts()
        if self.is_rolled_back and expected == self.vintages[max(self.vintages)]:
            raise NothingToDo  # whether the rollback holds then depends on more than the forecasts
        self.site.run("run", "-d", "d")
        self.model.published, self.is_rolled_back = expected, False
        for run in self.site.column("SELECT run_id FROM reporting.runs WHERE is_published"):
            self.vintages[run] = expected

    def roll_back(self):
        self.publish()
        if len(self.vintages) < 2:
            raise NothingToDo
        run = sorted(self.vintages)[-2]
        self.site.run("rollback", "--to", run)
        self.site.run("run", "--reselect")
        self.model.published, self.is_rolled_back = self.vintages[run], True

    def save_plan(self):
        self.publish()
        if not self.model.published:
            raise NothingToDo
        name, names = f"Plan {len(self.plans)}", self.model.names
        self.site.run("plan", "save", name)
        self.plans |= {(name, names[a], y, v) for (a, y), v in self.model.published.items()}

    def prune(self):
        self.site.run("db", "prune")

    def back_up_and_restore(self):
        old, self.site = self.site, self.new_site()
        old.run("db", "backup", old.home / "backup.dump")
        for name in ("forecasting.yml", "own.json"):
            shutil.copy(old.home / name, self.site.home)
        self.site.run("db", "restore", old.home / "backup.dump")

    def visible(self):
        return [area for area in self.model.shown() if area != "All"]

    def any(self, among):
        found = sorted(among, key=str) if isinstance(among, set) else list(among)
        if not found:
            raise NothingToDo
        return self.random.choice(found)

    def series(self, verb, area, *options):
        name = self.model.names[area]
        self.site.run("series", verb, "--area", name, "--reason", "x", "--later", *options)

    def check(self, with_total):
        model, names = self.model, self.model.names
        if not model.delivered():
            model.published, self.vintages, self.is_rolled_back = {}, {}, False
        stored = {(area, year): value for (area, _, year), value in self.site.observed().items()}
        expected = {(names[a], y): v for a, own in model.shown().items() for y, v in own.items()}
        if not with_total:  # it is brought up to date by a run
            stored, expected = (
                {c: v for c, v in d.items() if c[0] != "All"} for d in (stored, expected)
            )
        assert stored == expected
        sql = "SELECT plan, area, extract(year FROM period), forecast FROM reporting.plan_values"
        assert set(self.site.query(sql)) == self.plans
        published = {(row[0], row[2].year): row[3] for row in self.site.forecasts()}
        assert published == {(names[a], year): v for (a, year), v in model.published.items()}


ACTIONS = [
    "deliver",
    "deliver",
    "deliver",
    "replace",
    "withdraw",
    "withdraw",
    "undo_withdrawal",
    "release",
    "release",
    "rename",
    "merge",
    "retire",
    "restore",
    "drop",
    "publish",
    "publish",
    "roll_back",
    "prune",
    "save_plan",
    "back_up_and_restore",
]


@pytest.mark.parametrize("seed", range(int(os.environ.get("OPERATOR_HISTORIES", 2))))
def test_the_service_agrees_with_the_model_after_every_step(site, new_site, seed):
    operator, played = Operator(site, new_site, seed), []
    operator.deliver()
    for action in [a for _ in range(2) for a in operator.random.sample(ACTIONS, len(ACTIONS))]:
        with suppress(NothingToDo):
            getattr(operator, action)()
            played.append(action)
            print(action)
            operator.check(with_total=action in ("publish", "rename", "merge", "retire", "drop"))
    assert len(set(played)) >= 10
