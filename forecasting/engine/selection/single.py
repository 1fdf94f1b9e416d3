"""One model or family by name, and the simple models that serve when it cannot."""

from forecasting.engine.history.transforms import (
    NONE,
    Transform,
    automatic_transform,
    named_transform,
)
from forecasting.engine.records import Row
from forecasting.engine.selection.member import NAMED_REACH, REACH, Member, Selection, fit_member
from forecasting.engine.settings import SEARCHES
from forecasting.models.base import CannotFit
from forecasting.models.sample import Sample


def choose_transform(setting: str, model: str, sample: Sample) -> Transform:
    if setting != "auto":
        return named_transform(setting, sample)
    # Exponential smoothing has multiplicative forms of its own.
    return automatic_transform(sample) if model == "arima" else NONE


def fit_named(name: str, transform: str, sample: Sample, horizon: int) -> Member:
    reach = REACH if name in SEARCHES else NAMED_REACH
    return fit_member(name, choose_transform(transform, name, sample), sample, horizon, reach)


def select_named(name: str, transform: str, sample: Sample, horizon: int) -> Selection:
    member = fit_named(name, transform, sample, horizon)
    if name in SEARCHES:
        return Selection([member], f"{member.name} has the lowest AICc of the sound {name} forms.")
    return Selection([member], f"{member.name} was asked for by name.")


def failure(name: str, error: CannotFit) -> Row:
    return {"model": name, "status": "failed", "reason": str(error)}


def fall_back(name: str, error: CannotFit, sample: Sample, horizon: int) -> Selection:
    """Seasonal naive given a full year, drift given a steady direction, and else naive."""
    changes = sample.known[1:] - sample.known[:-1]
    substitute = "naive"
    if sample.season > 1 and len(sample.known) >= sample.season:
        substitute = "seasonal_naive"
    elif len(changes) >= 2 and ((changes > 0).all() or (changes < 0).all()):
        substitute = "drift"
    member = fit_member(substitute, NONE, sample, horizon, NAMED_REACH)
    reason = f"{name} could not be used because {error}, so {substitute} is used instead."
    return Selection([member], reason, [failure(name, error)], fallback=True)
