"""The default: each family's best form, to be combined across the dataset."""

import numpy as np

from forecasting.engine.history.life import comes_in_season
from forecasting.engine.history.past import SHOCK
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import LOG, NONE, SQRT, Transform, compounds
from forecasting.engine.history.turns import since_turn
from forecasting.engine.selection.member import Member, Selection, fit_member
from forecasting.engine.selection.single import choose_transform, failure
from forecasting.engine.selection.stages import Stages
from forecasting.engine.settings import LEARNED, SEARCHES, Settings
from forecasting.models.base import CannotFit, require, require_length
from forecasting.models.given import Given
from forecasting.models.kernels.summaries import moments
from forecasting.models.sample import Sample

# A cautious one follows, then any extra ones. The global members come last.
# The order is that of the members' columns in `State`.
MEMBERS = ("arima", "ets", "theta", "theta(log)", "median_drift+s")
_THETAS, _DRIFT = ("theta", "theta(log)"), "median_drift+s"
_YEARS_OF_EVENTS = 8
_NOISE = 0.75  # the values' variance over that of their changes, which is 0.5 for noise alone
_ONE_WAY = 0.7  # the net change over all movement


def select_auto(
    transform: Transform | None, history: History, horizon: int, settings: Settings
) -> Stages[Selection]:
    sample = history.sample
    require_length(sample, 5)
    members: list[Member | None] = []
    failures, of_global = [], settings.global_members
    # A search cannot afford a season's parameters from two or three years, however clear it is.
    too_short = sample.has_strong_season and len(sample.known) < 3 * sample.season
    own, left_out = _own_members(sample, transform)
    extra = [name for name in settings.extra_members if name not in of_global]
    if transform is LOG and compounds(sample):
        left_out |= dict.fromkeys(of_global, "it expects growth to slow, and this has been steady")
    for name in (*own, *extra, *of_global):
        yield
        try:
            if name in left_out:
                raise CannotFit(left_out[name])
            chosen = choose_transform(transform, name, sample)
            if transform is None and chosen is LOG:
                chosen = SQRT  # two other members are multiplicative already
            form = f"{name}+s" if too_short and name in SEARCHES else name
            if name in of_global and name != LEARNED:
                member = batch_member(name, history, horizon)
            else:
                member = fit_member(form, chosen, sample, horizon)
            if len(members) >= len(own) and name in extra:
                others = {each.name for each in members if each}
                require(member.name not in others, "it is a member already")
            members.append(member)
        except CannotFit as error:
            members.append(None)
            failures.append(failure(name, error))
    selection = Selection(members, "", failures, global_places=len(of_global))
    names = [member.name for member in selection.statistical_members]
    require(names, failures[0]["reason"] if failures else "")
    selection.reason = (
        f"{', '.join(names)} are combined, half by their median and half by weights from the "
        "dataset's backtests, which is steadier than choosing one."
    )
    if trained := " and ".join(each.name for each in selection.fitted_members[len(names) :]):
        selection.reason += (
            f" The result is averaged with what was trained on other series: {trained}."
        )
    return selection


def batch_member(name: str, history: History, horizon: int) -> Member:
    """It has read the series as delivered, and so is left out where we doubt the latest values."""
    quantiles = history.past.outside.get((name, len(history.past.values)))
    if quantiles is None:
        raise CannotFit("the series is too short for it, or ends in a declared anomaly")
    require(not history.latest_events, "it would believe the latest values, which are in doubt")
    is_told = any(each.declared and each.kind == SHOCK for each in history.anomalies)
    require(not (history.aftermath and is_told), "it knows nothing of the declared shock")
    median, bounds = quantiles[:, :1], quantiles[:, 1:]
    is_ordered = (np.diff(np.hstack([bounds[:, 2::-2], median, bounds[:, 1::2]])) >= 0).all()
    require(is_ordered, "its bounds are missing or out of order")
    limited = quantiles.clip(history.past.floor, history.past.ceiling)
    delivered = history.sample.like(history.past.values)
    return Member(Given(name, history.sample, lambda _: limited), NONE, delivered, horizon)


def _own_members(sample: Sample, transform: Transform | None) -> tuple[list[str], dict[str, str]]:
    """Their names, with the plain rules that suit the series; and why any is left out."""
    names, left_out, season = [*MEMBERS, _cautious(sample)], {}, sample.season
    drift = names.index(_DRIFT)
    if count := since_turn(transform.apply(sample) if transform else sample):
        names[drift] = f"recent_slope({count})+s"
        left_out = dict.fromkeys(_THETAS, "its slope is from before the trend turned")
    elif names[-1].startswith("recent_level") and len(sample.known) > 3 * season > 3:
        names[drift] = f"recent_level({3 * season})"  # a drift would start from the last noise
    if names[-1] == "damped_drift" and len(sample.known) // season == 1:
        left_out[LEARNED] = "it would take one year's trend for a season"
    return names, left_out


def _cautious(sample: Sample) -> str:
    """The plain rule that suits the series."""
    if sample.is_seasonal:
        return "seasonal_naive"
    values = sample.known[-max(10, 3 * sample.season) :] / sample.magnitude
    changes = values[1:] - values[:-1]
    # Under two years cannot show a season, but a steady rise or fall speaks against one.
    is_short = sample.season > 1 and not sample.has_two_years
    if is_short and abs(changes.sum()) < _ONE_WAY * np.abs(changes).sum():
        return "seasonal_naive"
    if moments(values)[1] < _NOISE * changes.dot(changes) / len(changes):
        return f"recent_level({min(len(values) - 1, max(5, 2 * sample.season))})"
    return "damped_drift"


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
        years, latest = (
            (len(sample.known) - 1) // sample.season,
            slice(-_YEARS_OF_EVENTS * sample.season, None),
        )
        if years > 1 and comes_in_season(sample.values[latest], sample.season):
            reason = "It is zero but for one time of year, so each season has its recent mean."
            name = f"recent_level({min(years, 4)},{sample.season})"
            return Selection([fit_member(name, NONE, sample, horizon)], reason)
        reason = "Most recent values are zero, so their chance and their size are smoothed apart."
        return Selection([fit_member("tsb", NONE, sample, horizon)], reason)
    return None
