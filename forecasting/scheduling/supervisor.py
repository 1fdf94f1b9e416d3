"""Keeps the local Airflow and its database running, and says when it cannot."""

import time
from collections.abc import Callable
from contextlib import suppress

from forecasting.config import usable_config
from forecasting.errors import explain
from forecasting.pipeline.service import Reporter
from forecasting.pipeline.watching.alerting import unattended
from forecasting.pipeline.watching.delivery import deliver_alerts
from forecasting.pipeline.watching.outage import alert_directly, announce_recovery
from forecasting.pipeline.watching.watch import watch
from forecasting.scheduling.housekeeping import remove_old_logs, trim_logs
from forecasting.scheduling.local import PROGRAMS, LocalAirflow
from forecasting.system.time_limits import time_limit

_SECONDS_TO_SETTLE = 30  # a program that has run for so long has recovered
_LONGEST_PAUSE = 120  # between starts of one that keeps dying


class Supervisor:
    def __init__(self, airflow: LocalAirflow, reporter: Reporter) -> None:
        self._airflow, self._reporter = airflow, reporter
        self._deaths = 1  # an earlier supervisor's may have been told of
        self._restarted_at = time.monotonic()
        self._had_trouble = False
        self._hung: set[str] = set()
        self._said: dict[str, str] = {}

    def run(self) -> None:
        """Until interrupted."""
        now = time.monotonic()
        # Each with its seconds between turns, and its first turn.
        chores: dict[Callable[[], None], list[float]] = {
            self._keep_database: [10, now],
            self._end_hung_programs: [5, now],
            self._keep_programs: [1, now],
            self._keep_watch: [900, now + 900],
            self._trim: [600, now],
            self._clean: [86400, now + 5],
        }
        while True:
            for chore, times in chores.items():
                if time.monotonic() >= times[1]:
                    self._attempt(chore)
                    times[1] = time.monotonic() + times[0]
            time.sleep(0.5)

    def _attempt(self, chore: Callable[[], None]) -> None:
        try:
            with time_limit(120):
                chore()
        except Exception as error:  # a supervisor that gives up leaves nobody to tell
            if self._said.get(chore.__name__) != explain(error):
                self._said[chore.__name__] = explain(error)
                self._say(f"Error: {explain(error)}")
        else:
            self._said.pop(chore.__name__, None)

    def _keep_database(self) -> None:
        """Connecting starts the embedded server again, if it has died."""
        had_trouble, self._had_trouble = self._had_trouble, True
        config = usable_config(self._airflow.home)
        with unattended(self._reporter, config, deliver=False) as service:
            if had_trouble or service.database.had_died:
                deliver_alerts(service)
        self._had_trouble = False

    def _end_hung_programs(self) -> None:
        """They are then started again, as dead ones are. Without a database, none is to blame."""
        for name in self._airflow.pulse.hung(self._airflow.ask("monitor/health")):
            self._airflow.pulse.expect(name)
            if not self._had_trouble:
                self._hung.add(name)
                self._airflow.processes.kill(name)

    def _keep_programs(self) -> None:
        dead = [name for name in PROGRAMS if self._airflow.processes.has_ended(name)]
        since = time.monotonic() - self._restarted_at
        if not dead:
            if self._deaths and since > _SECONDS_TO_SETTLE:
                self._deaths = 0
                announce_recovery(usable_config(self._airflow.home), "airflow")
        elif since >= min(2**self._deaths, _LONGEST_PAUSE):
            for name in dead:
                log = self._airflow.folder / f"{name}.log"
                how = "stopped answering" if name in self._hung else "ended"
                self._hung.discard(name)
                cause = f"`airflow {name}` {how}, and is being started again. See {log}"
                self._say(cause)
                alert_directly(usable_config(self._airflow.home), cause, part="airflow")
            self._deaths, self._restarted_at = min(self._deaths + 1, 10), time.monotonic()
            self._keep_database()
            self._airflow.start(dead)

    def _keep_watch(self) -> None:
        """Airflow cannot tell of its own DAGs not running."""
        config = usable_config(self._airflow.home)
        if config.upkeep.watch:
            with unattended(self._reporter, config) as service:
                watch(service)

    def _trim(self) -> None:
        trim_logs(self._airflow.folder)

    def _clean(self) -> None:
        days = usable_config(self._airflow.home).upkeep.airflow_days
        self._airflow.clean_metadata(days)
        remove_old_logs(self._airflow.folder, days)

    def _say(self, text: str) -> None:
        with suppress(OSError):  # the terminal may be gone
            self._reporter.say(text)
