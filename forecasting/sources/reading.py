"""The options that say how a delivery is read. Imports nothing heavy: DAG parsing loads it."""

from pydantic import BaseModel, ConfigDict

from forecasting.periods import Frequency


class Reading(BaseModel):
    """The `read:` block of a dataset. Whatever is left unset is worked out from the file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    frequency: Frequency | None = None
