"""Checks a forecast by its outcome: would another explanation have done far better of late?

The settled history is one explanation of a series. Its rivals are the plain rules on the recent
years, and the usual models with nothing set aside. All are scored from the same few origins on the
latest values as delivered.
Scoring our own forecast costs a fit at each origin, so a rival is tried only if it is far from us.
Most narrow wins are luck, so it takes a share before it takes over.
"""

import math
from dataclasses import dataclass

import numpy as np

from forecasting.engine.history.past import Past
from forecasting.engine.history.settled import History
from forecasting.engine.selection.backtest import OF_THE_BAND, Backtester
from forecasting.engine.selection.contenders import Contender, contenders
from forecasting.engine.selection.expectation import Expectation, expect
from forecasting.engine.selection.member import Selection
from forecasting.engine.settings import Settings
from forecasting.engine.settings.state import Table
from forecasting.models.arrays import NORMAL_BOUNDS, Array, row_medians
from forecasting.models.base import CannotFit
from forecasting.models.kernels.summaries import root_mean_square
from forecasting.periods import Frequency

# Evidence is the logarithm of the ratio of errors, times the root of the periods scored. On real
# panels chance often gives the first of these, and a rival's share pays only above the second.
_IN_DOUBT, _BEGINS_TO_COUNT, _TAKES_OVER = 1.5, 2.2, 3.3
_PER_EVENT = 0.9  # against a history, for each recent outlier, shift or shock after the first
_PER_DOUBLING = 0.25  # of the values that a rule rests on, in choosing among those that count
_LEAST_LEAD = 2.0  # times its error, that ours must have from the earliest origin
_OF_SIZE, _OF_A_COUNT = 0.003, 0.25  # the second is of its root. Smaller errors are anyone's luck
_SEEN_OF_A_CYCLE = 16  # periods, as it has also repeated before those that are scored
_MOST_WIDER = 20.0  # times a rival's band. Ours says nothing if it is wider still


@dataclass(frozen=True)
class Rival:
    history: History
    selection: Selection
    expected: Expectation
    ours: Expectation
    contender: Contender
    verdict: str  # how it did
    ratio: float  # of its error to ours
    share: float  # of the forecast

    @property
    def name(self) -> str:
        return self.selection.name if len(self.selection.members) == 1 else "unadjusted"

    @property
    def outcome(self) -> str:
        if self.share == 1:
            return f"{self.verdict}, so it takes over"
        if self.share:
            return f"{self.verdict}, so it makes up {self.share:.0%} of the forecast"
        return self.verdict

    @property
    def sentence(self) -> str:
        return f"{self.outcome[0].upper()}{self.outcome[1:]}."

    @property
    def apart(self) -> Array:
        """Its forecast less ours."""
        return self.expected.forecast - self.ours.forecast


def strongest_rival(ours: Backtester, expected: Expectation, origins: Table) -> Rival | None:
    """None if no rival casts doubt on the forecast."""
    history, settings = ours.history, ours.settings
    if history.closed_for or ours.final.fallback or history.sample.low == history.sample.high:
        return None
    is_count = history.past.values[-1] % 1 == 0
    luck = _OF_SIZE * history.size + _OF_A_COUNT * math.sqrt(history.size) * is_count
    trials = []
    for each in contenders(ours, len(expected.spread)):
        if each.events > 1 or _has_lead(each, ours, origins):
            ratio = float(np.hypot(each.error, luck) / np.hypot(ours.error(each.window), luck))
            evidence = _PER_EVENT * (each.events - 1) - math.sqrt(each.window[-1]) * np.log(ratio)
            if evidence > _IN_DOUBT and ratio <= 1.05:
                trials.append((round(float(evidence), 6), ratio, each))
    trials.sort(key=lambda trial: -trial[0] - _PER_DOUBLING * math.log2(trial[2].rests_on))
    for evidence, ratio, each in trials:
        try:
            theirs, selection = each.fit()
        except CannotFit:
            continue
        share = min(max((evidence - _BEGINS_TO_COUNT) / (_TAKES_OVER - _BEGINS_TO_COUNT), 0), 1)
        # A forecast moves with its drivers in whole or not at all.
        share = round(share, 0 if history.past.drivers else 1) * may_yield(history.past, settings)
        own, verdict = (
            expect(theirs, selection, settings),
            _verdict(each, ratio, ours.series.frequency),
        )
        return Rival(theirs, selection, own, expected, each, verdict, ratio, share)
    return None


def may_yield(past: Past, settings: Settings) -> bool:
    """A model that the user chose stays, and is only listed in `attention`."""
    return settings.model == "auto" and past.error_model in ("", "arima")


def mix_in(future: Table, rival: Rival) -> None:
    """Gives the rival its share, and widens the band towards whichever forecast lost."""
    count, share = len(future), rival.share
    theirs, spread = rival.expected.forecast[:count], rival.expected.spread[:count]
    # The winner's few errors are the luckiest of many, so ours still count for something.
    periods = _SEEN_OF_A_CYCLE if rival.contender.is_cycle else rival.contender.window[-1]
    wider = np.nan_to_num(rival.ours.spread[:count] / spread).clip(1, _MOST_WIDER)
    spread = spread * wider ** (periods**-0.5)
    future["spread"] += share * (spread - future["spread"])
    if 0 < share < 1:
        future["members"] += share * (theirs[:, None] - future["members"])
        future["bounds"] += share * (spread[:, None, None] * NORMAL_BOUNDS - future["bounds"])
    apart, doubt = rival.apart[:count], min(max(rival.ratio, 1 / periods), 4 * rival.ratio)
    for distance in (apart * (1 - share) / NORMAL_BOUNDS[3], -apart * share * doubt):
        future["extra"] = np.maximum(future["extra"], np.column_stack([-distance, distance]))


def explain(selection: Selection, rival: Rival) -> None:
    """Says in the tables what the rival has won."""
    if rival.share == 1:
        selection.reason, selection.is_rival = f"{rival.sentence} {selection.reason}".strip(), True
    elif rival.share:
        selection.reason += f" {rival.sentence}"
        row = {"model": rival.name, "weight": rival.share, "status": "combined"}
        selection.others.append(row | {"reason": rival.sentence})


def _has_lead(rival: Contender, ours: Backtester, origins: Table) -> bool:
    """Spares fits. Most errors are from the earliest origin, and a backtest's is earlier still."""
    count, least = rival.window[-1], _LEAST_LEAD * rival.error
    rows = origins[(origins["back"] >= count) & (origins["back"] <= origins["scale"].shape[1])]
    if len(rows):
        row = rows[rows["back"].argmin()]
        steps, unit = slice(row["back"] - count, row["back"]), row["unit"]
        forecast = row["anchor"] + unit * row_medians(row["members"][steps].astype(float))
        errors = forecast - ours.history.past.undisputed[-count:]
        if root_mean_square(np.hypot(errors, OF_THE_BAND * unit * row["spread"][steps])) < least:
            return False
    return ours.error((count,)) >= least


def _verdict(rival: Contender, ratio: float, frequency: Frequency) -> str:
    span = f"over the last {rival.window[-1]} {frequency.value.removesuffix('ly')}s"
    how = f"erred {min(1 - ratio, 0.99):.0%} less than" if ratio < 0.95 else "did as well as"
    needs = f", which set aside {rival.events} moves" * (rival.events > 1)
    return f"{span}, {rival.words} {how} the usual models{needs}"
