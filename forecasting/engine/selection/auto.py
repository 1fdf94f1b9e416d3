"""The default: each family's best form, to be combined across the dataset."""

import numpy as np

from forecasting.engine.history.transforms import LOG, NONE, SQRT
from forecasting.engine.selection.member import Member, Selection, fit_member
from forecasting.engine.selection.single import choose_transform, failure
from forecasting.models.base import CannotFit, require, require_length
from forecasting.models.sample import Sample

# A cautious sixth comes last: seasonal naive, or damped drift for yearly series.
# The order is that of the members' columns in `State`.
MEMBERS = ("arima", "ets", "theta", "theta(log)", "median_drift+s")


def select_auto(transform: str, sample: Sample, horizon: int) -> Selection:
    require_length(sample, 5)
    members: list[Member | None] = []
    failures = []
    for name in (*MEMBERS, "seasonal_naive" if sample.season > 1 else "damped_drift"):
        try:
            chosen = choose_transform(transform, name, sample)
            if transform == "auto" and chosen is LOG:
                chosen = SQRT  # two other members are multiplicative already
            members.append(fit_member(name, chosen, sample, horizon))
        except CannotFit as error:
            members.append(None)
            failures.append(failure(name, error))
    names = [member.name for member in members if member]
    require(names, failures[0]["reason"] if failures else "")
    reason = (
        f"{', '.join(names)} are combined, half by their median and half by weights learned from "
        "the dataset's backtests, which is steadier than choosing one."
    )
    return Selection(members, reason, failures)


def select_special(sample: Sample, horizon: int) -> Selection | None:
    """For series that the usual families have nothing to say about."""
    recent = sample.known[-max(12, 3 * sample.season) :]
    if len(recent) > 1 and sample.low == sample.high:
        return Selection([fit_member("naive", NONE, sample, horizon)], "The series is constant.")
    zero = recent == 0
    starts = np.count_nonzero(zero[:-1] & ~zero[1:])
    # One unbroken run up to the end is a series that has started, not an intermittent one.
    started = starts == 1 and not zero[-2:].any() and zero[: zero.sum()].all()
    mostly_zero = len(recent) >= 5 and zero.mean() > 0.5 and sample.low >= 0
    if mostly_zero and not started and not sample.has_strong_season:
        reason = "Most recent values are zero, so their chance and their size are smoothed apart."
        return Selection([fit_member("tsb", NONE, sample, horizon)], reason)
    return None
