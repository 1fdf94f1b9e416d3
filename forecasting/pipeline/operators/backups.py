"""Makes a backup, puts it on record, and lets the oldest go."""

import socket
from datetime import UTC, datetime
from pathlib import Path

from forecasting.pipeline.service import Service
from forecasting.store.database import Lock
from forecasting.store.server import identity
from forecasting.store.upkeep.backup import back_up
from forecasting.store.watching import alerts, successes
from forecasting.system.dry_run import is_dry_run
from forecasting.text.names import printable

_STAMP = "%Y%m%dT%H%M%S.%fZ"


def back_up_to(service: Service, path: Path, is_scheduled: bool = False) -> Path:
    if left_out := back_up(service.database, path):
        service.reporter.say(f"Not ours, and left out of it: {in_reporting(left_out)}")
    if is_dry_run():
        return path
    made = {"host": socket.gethostname(), "path": str(path.resolve()), "bytes": path.stat().st_size}
    with service.database.transaction() as transaction:
        made |= {"scheduled": is_scheduled}
        successes.note_success(transaction, None, datetime.now(UTC), made)
        alerts.clear_alert(transaction, None, "missed", "backup")
    return path


def back_up_dated(
    service: Service,
    folder: Path | None = None,
    keep: int | None = None,
    is_scheduled: bool = False,
) -> Path:
    """Each name ends in the database's id, so that no other database's backups are rotated."""
    upkeep = service.config.upkeep
    folder = folder or service.config.path(Path(upkeep.backup_folder or "backups"))
    with service.database.lock(Lock.BACKUP):
        with service.database.transaction() as transaction:
            ending = f"-{identity.advance(transaction).id[:8]}.dump"
        path = folder / f"forecasting-{datetime.now(UTC):{_STAMP}}{ending}"
        # One dated in the future came from a wrong clock, and goes first.
        own = sorted(folder.glob(f"forecasting-*Z{ending}"), key=lambda one: (one < path, one))
        surplus = [*own, path][: -(keep or upkeep.backups_kept)]
        if is_dry_run():
            service.reporter.say(f"It would delete: {', '.join(map(str, surplus)) or 'nothing'}")
            return path
        if folder.parent.is_dir():  # deeper than that, a volume is more likely to be missing
            folder.mkdir(exist_ok=True)
        for draft in folder.glob(f".forecasting-*Z{ending}*"):  # of backups that were killed
            draft.unlink()
        back_up_to(service, path, is_scheduled)
        for old in surplus:
            old.unlink()
    return path


def in_reporting(names: list[str]) -> str:
    return printable(", ".join(f"reporting.{name}" for name in names))
