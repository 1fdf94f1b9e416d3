"""One refresh that the app has asked for. See `work.py`."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from forecasting.errors import ForecastingError, explain
from forecasting.system.secrets_file import read_secrets, write_secrets
from forecasting.text.wording import counted, was_rejected

if TYPE_CHECKING:
    from forecasting.pipeline.intake.validate import Outcome

_SECONDS_BETWEEN = 0.5


class Progress:
    def __init__(self, path: Path) -> None:
        self._path, self.state = path, read_secrets(path)

    def note(self, *said: str, **changes: Any) -> None:
        self.state |= changes | {"said": [*self.state["said"], *said]}
        write_secrets(self._path, self.state)

    def is_attended(self) -> bool:
        return True

    def say(self, text: str) -> None:
        self.note(step=text.removeprefix(f"{self.state['dataset']}: "), share=None)

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        done, told = 0, 0.0

        def advance(steps: int) -> None:
            nonlocal done, told
            done += steps
            if time.monotonic() - told > _SECONDS_BETWEEN:
                told = time.monotonic()
                self.note(share=done / max(total, 1))

        self.say(f"{title} {total:,} series")
        yield advance
        self.say("publishing")


def _refresh(progress: Progress) -> bool:
    """Returns whether all went well."""
    from forecasting.config import usable_config
    from forecasting.pipeline.refresh import record_delivery, refresh, renew_report
    from forecasting.pipeline.watching.alerting import unattended
    from forecasting.sources.reading import parse_read_options

    state = progress.state
    paths = [Path(state["path"])] if "path" in state else []
    with unattended(progress, usable_config(), state["dataset"]) as service:
        dataset = service.dataset(state["dataset"])

        def on_batch(outcome: "Outcome") -> None:
            record_delivery(service, dataset, outcome, state["by"])
            progress.note(_in_words(outcome), held=outcome.held)

        reading = parse_read_options(state.get("read", []))
        done = refresh(service, dataset, paths, reading, ingest=bool(paths), on_batch=on_batch)
        if not (done.run or done.errors):
            renew_report(service, dataset)
            progress.note("There is no data to forecast.")
    progress.note(*map(str, done.errors))
    if run := done.run:
        said = {
            "published": f"The forecasts of {run.series_total:,} series are published.",
            "unchanged": "No forecast has changed.",
        }
        progress.note(said.get(run.status, f"Nothing was published. {run.reason or ''}"))
    return done.exit_code in (0, 3) and all(own.batch.status != "rejected" for own in done.batches)


def _in_words(outcome: "Outcome") -> str:
    batch = outcome.batch
    if batch.status == "rejected":
        return was_rejected(batch.name, batch.id, batch.reason)
    if outcome.is_repeat:
        return f"{batch.name} has been added before, and has nothing new."
    new = counted(batch.rows_accepted - batch.rows_revised, "new value")
    return f"{batch.name} brought {new}, {batch.rows_revised:,} revised and {outcome.held:,} held."


def main() -> None:
    progress = Progress(path := Path(sys.argv[1]))
    progress.note(pid=os.getpid())
    with FileLock(path.with_name(".lock")):
        progress.note(status="running")
        try:
            progress.note(status="done" if _refresh(progress) else "failed")
        except Exception as error:
            progress.note(explain(error), status="failed")
            if not isinstance(error, ForecastingError):
                raise


if __name__ == "__main__":
    main()
