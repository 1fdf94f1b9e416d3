"""The default: each family's best form, to be combined across the dataset."""

import numpy as np

from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import LOG, NONE, SQRT, Transform, compounds
from forecasting.engine.selection.member import Member, Selection, fit_member
from forecasting.engine.selection.single import choose_transform, failure
from forecasting.engine.settings import LEARNED, SEARCHES, Settings
from forecasting.models.base import CannotFit, require, require_length
from forecasting.models.sample import Sample

# A cautious one follows: seasonal naive, or damped drift for yearly series. `learned` comes last.
# The order is that of the members' columns in `State`.
MEMBERS = ("arima", "ets", "theta", "theta(log)", "median_drift+s")


def select_auto(
    transform: Transform | None, sample: Sample, horizon: int, learned: bool
) -> Selection:
    require_length(sample, 5)
    members: list[Member | None] = []
    failures = []
    cautious = "seasonal_naive" if sample.season > 1 else "damped_drift"
    # A search cannot afford a season's parameters from two or three years, however clear it is.
    too_short = sample.has_strong_season and len(sample.known) < 3 * sample.season
    for name in (*MEMBERS, cautious, *[LEARNED] * learned):
        try:
            is_compound = name == LEARNED and transform is LOG and compounds(sample)
            require(not is_compound, "it expects growth to slow, and this has been steady")
            chosen = choose_transform(transform, name, sample)
            if transform is None and chosen is LOG:
                chosen = SQRT  # two other members are multiplicative already
            form = f"{name}+s" if too_short and name in SEARCHES else name
            members.append(fit_member(form, chosen, sample, horizon))
        except CannotFit as error:
            members.append(None)
            failures.append(failure(name, error))
    names = [member.name for member in members if member and member.name != LEARNED]
    require(names, failures[0]["reason"] if failures else "")
    reason = (
        f"{', '.join(names)} are combined, half by their median and half by weights from the "
        "dataset's backtests, which is steadier than choosing one."
    )
    if learned and members[-1]:
        reason += f" The result is averaged with {LEARNED}, a network trained on other series."
    return Selection(members, reason, failures, has_learned_place=learned)


def select_special(history: History, settings: Settings, horizon: int) -> Selection | None:
    """For series that the usual families have nothing to say about."""
    sample = history.sample
    recent = sample.known[-max(12, 3 * sample.season) :]
    if history.closed_for:
        reason = f"It has been zero for {history.closed_for} periods, so it is taken as closed."
        return Selection([fit_member("naive", NONE, sample, horizon)], reason)
    if len(recent) > 1 and sample.low == sample.high:
        return Selection([fit_member("naive", NONE, sample, horizon)], "The series is constant.")
    mostly_zero = sample.low == 0 and len(recent) >= max(5, 2 * int(np.count_nonzero(recent)) + 1)
    own_choice = settings.model == "auto" and not history.past.drivers
    if own_choice and mostly_zero and not sample.has_strong_season:
        reason = "Most recent values are zero, so their chance and their size are smoothed apart."
        return Selection([fit_member("tsb", NONE, sample, horizon)], reason)
    return None
