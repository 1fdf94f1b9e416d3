"""Applies each dataset's retention."""

from forecasting.errors import UsageError
from forecasting.pipeline.service import Service
from forecasting.store.upkeep.retention import prune


def prune_all(service: Service) -> dict[str, dict[str, int]]:
    """Rows deleted, by dataset and kind. A dataset whose settings are broken is left whole."""
    deleted = {}
    for name in service.dataset_names():
        try:
            dataset = service.dataset(name)
        except UsageError as error:
            service.reporter.say(f"{name} was not pruned. {error}")
            continue
        keep = dataset.config.retention
        with service.database.transaction() as transaction:
            deleted[name] = prune(transaction, dataset.id, keep.vintages, keep.days)
    return deleted
