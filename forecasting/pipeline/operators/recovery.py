"""Makes a restored database a working service again."""

from forecasting.config import FILE_NAME
from forecasting.engine.settings import Settings
from forecasting.errors import UsageError
from forecasting.pipeline.intake.ingest import give_inbox
from forecasting.pipeline.service import Service
from forecasting.store import runs


def resume(service: Service) -> list[str]:
    """Returns warnings, of settings that the next refresh would go without."""
    service.set_up_reader()
    warnings = []
    for name in service.dataset_names():
        give_inbox(service.config, name)
        try:
            dataset = service.dataset(name)
        except UsageError as error:
            warnings.append(str(error))
            continue
        with service.database.transaction() as transaction:
            last = runs.latest_vintage(transaction, dataset.id)
        then = Settings.model_validate(last.settings) if last else dataset.config
        if keys := [
            k for k in Settings.model_fields if getattr(then, k) != getattr(dataset.config, k)
        ]:
            warnings.append(
                f"{name} was last forecast with other settings for {', '.join(keys)}. Put its "
                f"{FILE_NAME} in {service.config.home} before the next refresh."
            )
    return list(dict.fromkeys(warnings))
