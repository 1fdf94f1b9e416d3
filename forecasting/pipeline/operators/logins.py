"""The logins of BI tools: the one that sees every dataset, and those of teams."""

from collections.abc import Sequence
from typing import Any

from forecasting.errors import ForecastingError
from forecasting.pipeline.service import Service
from forecasting.store import datasets, decisions
from forecasting.store.access import reader, team_logins
from forecasting.store.access.roles import SavedPassword
from forecasting.store.database import URL, Lock, plain_url
from forecasting.store.decisions import Decision
from forecasting.system.secrets_file import new_password


def address_of(service: Service, team: str | None, place: tuple[str, int] | None = None) -> str:
    """With its password. `place` is the host and port at which another machine finds the server."""
    if team is None:
        address, fix = _shared(service), f"Put it in {reader.PASSWORD_VARIABLE}."
    else:
        address = team_logins.team_url(service.database, service.config.home, team)
        fix = f"For another, run `forecasting db reader add {team} --new-password`."
    if not address.password:
        service.reporter.say(f"Its password was set elsewhere. {fix}")
    if place:
        address = address.set(host=place[0], port=place[1])
        address = address.difference_update_query(["host", "hostaddr", "port"])
    return plain_url(address)


def has_reader(service: Service) -> bool:
    return reader.reader_url(service.database, service.config.home) is not None


def _shared(service: Service) -> URL:
    if not has_reader(service):
        service.set_up_reader()
    if address := reader.reader_url(service.database, service.config.home):
        return address
    raise ForecastingError("There is no read-only role yet.")


def change_password(service: Service, decision: Decision) -> None:
    reader.change_reader_password(service.database, service.config.home)
    with service.database.transaction() as transaction:
        decisions.record(transaction, None, "db reader-password", "the read-only role", decision)


def teams(service: Service) -> list[Any]:
    with service.database.snapshot() as transaction:
        return list(team_logins.logins(transaction).values())


def add_team(
    service: Service,
    name: str,
    seen: Sequence[str],
    connections: int | None,
    renews: bool,
    decision: Decision,
) -> str:
    """Returns what it now sees, in words."""
    names, database = [service.existing(one) for one in seen], service.database
    with database.lock(Lock.MIGRATION), database.transaction() as transaction:
        ids = [datasets.ensure_dataset(transaction, one).id for one in names]
        password = team_logins.add_login(
            transaction, name, ids, connections, new_password() if renews else None
        )
        login = team_logins.existing(transaction, name)
        summary = (
            f"{name} sees {', '.join(login.datasets) or 'no dataset'}, on up to "
            f"{login.connections} connections{', with a new password' * renews}"
        )
        decisions.record(transaction, None, "db reader add", summary, decision)
        if password:
            SavedPassword(database, service.config.home, name).write(password)
    return summary


def remove_team(service: Service, name: str, decision: Decision) -> str | None:
    """Returns its role, if that could only be disabled."""
    database = service.database
    with database.lock(Lock.MIGRATION), database.transaction() as transaction:
        disabled = team_logins.remove_login(transaction, name)
        decisions.record(transaction, None, "db reader remove", name, decision)
        SavedPassword(database, service.config.home, name).write(None)
    return disabled
