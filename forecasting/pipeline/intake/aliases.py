"""An alias that comes after its name was stored renames the stored series too."""

from collections.abc import Mapping

from forecasting.alerts.messages import make_alert
from forecasting.errors import UsageError
from forecasting.pipeline.service import Dataset, Service
from forecasting.store.data import series
from forecasting.store.decisions import Decision
from forecasting.store.watching import alerts
from forecasting.text.names import name_key
from forecasting.text.wording import counted

_DECISION = Decision("read.aliases", "An alias was set for a name that is stored.")


def apply_aliases(service: Service, dataset: Dataset, aliases: Mapping[str, str]) -> None:
    problems = []
    for column, old, new in _stored_under_old_names(service, dataset, aliases):
        # Imported here so that a run with nothing new never loads pandas.
        from forecasting.pipeline.operators.change import Choice, changing
        from forecasting.pipeline.operators.renaming import rename

        choice, to = (
            (Choice([old]), (new, None)) if column == "area" else (Choice([], [old]), (None, new))
        )
        try:
            with changing(service, dataset.name, _DECISION) as change:
                rename(change, choice, to)
        except UsageError as error:
            problems.append(f'"{old}" to "{new}": {error}')
            service.reporter.say(f"{dataset.name}: the alias of {problems[-1]}")
        else:
            service.reporter.say(f'{dataset.name}: "{old}" is now "{new}", as its alias says')
    with service.database.transaction() as transaction:
        if not problems:
            alerts.clear_alert(transaction, dataset.id, "series", "aliases")
            return
        alert = make_alert(
            "series",
            "aliases",
            "warning",
            f"{counted(len(problems), 'alias', 'aliases')} of {dataset.name} cannot be applied "
            "to its stored series.",
            "Both names are published until this is settled.",
            problems,
            cause=" ".join(problems),
        )
        alerts.raise_alert(transaction, dataset.id, alert)


def _stored_under_old_names(
    service: Service, dataset: Dataset, aliases: Mapping[str, str]
) -> list[tuple[str, str, str]]:
    """Column, stored name and new name."""
    targets = set(map(name_key, aliases.values()))
    # With A as B and B as C, the stored B may well be the delivered A.
    wanted = {name_key(old): new for old, new in aliases.items() if name_key(old) not in targets}
    found = []
    with service.database.transaction() as transaction:
        for column in ("area", "variable") if wanted else ():
            stored = {
                name_key(n): n for n in series.names_with_data(transaction, dataset.id, column)
            }
            later = {
                name_key(move.old): move.new
                for move in series.successions(transaction, dataset.id, column)
                if move.is_rename and not move.still_used
            }
            for key, new in wanted.items():
                # Either name may have been renamed since, as when an alias is corrected.
                old = stored.get(key) or stored.get(name_key(later.get(key, "")))
                new = later.get(name_key(new), new)
                if old and name_key(old) != name_key(new):
                    found.append((column, old, new))
    return found
