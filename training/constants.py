"""Fits the engine's band and weight constants, and writes `engine/settings/fitted.json`.

python -m training.constants

It sees simulated series and the M4 histories that the learned network was not trained on, and
forecasts the end of each. Real datasets differ from those, so a constant leaves its start only for
a gain that is material, beyond chance, and paid for by no kind of series.
The corpus's yearly series outgrow their forecasts, and so ask for wider bands than others need.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import cycle

import numpy as np

from forecasting.engine.assemble import assemble
from forecasting.engine.execution.parallel import fit_all
from forecasting.engine.settings import Settings
from forecasting.engine.settings.fitted import FILE, FITTED, Fitted
from forecasting.engine.settings.records import Series, Task
from forecasting.models.arrays import Array
from forecasting.periods import Frequency
from training.corpus import CORPUS, held_out_m4
from training.simulate import simulated

# Found by trial and error, with the benchmarks in view. The search itself never sees those.
START = Fitted(
    of_models=0.63,
    of_dispersion=0.5,
    of_trend=0.07,
    shortness=2.0,
    years_power=0.18,
    usual_size=0.72,
    usual_square=1.8,
    largest_ratio=4.0,
    largest_mean=3.0,
    fading=6.0,
    prior_size=3.0,
    prior_size_of_few=50.0,
    if_smaller=0.61,
    if_larger=0.34,
    by_step=0.39,
    in_the_tail=3.55,
    offset_80=1.18,
    offset_95=1.955,
    per_jump_80=0.5,
    per_jump_95=0.8,
    learned_band_odds=2.4,
    global_band_factor=0.985,
    global_calibration=0.55,
    sharpness=4.5,
    half_trust=10.0,
    learned_share=0.54,
    learned_share_monthly=0.27,
    outside_share=0.4,
    learned_sharpness=3.0,
    outside_sharpness=5.5,
    nearly_exact=0.175,
    shrinkage=0.22,
    shrinkage_seasonal=0.27,
    per_come_true=1.6,
)
# These shape a series' stored fit, so each trial of one fits every series again.
OF_THE_FIT = ("of_models", "of_dispersion", "of_trend", "shortness", "years_power")

SEED = 0
HORIZONS = {Frequency.YEARLY: 6, Frequency.QUARTERLY: 8, Frequency.MONTHLY: 18}  # those of M4
# Of the corpus and of simulations. The corpus has few monthly series to spare.
COUNTS = {
    Frequency.YEARLY: (700, 200),
    Frequency.QUARTERLY: (350, 150),
    Frequency.MONTHLY: (150, 200),
}
LENGTHS = {Frequency.YEARLY: (10, 40), Frequency.QUARTERLY: (16, 80), Frequency.MONTHLY: (36, 144)}
SIZES = (1, 1, 1, 1, 1, 1, 4, 4, 8, 20, 60)  # of the datasets, in turn
FACTOR = 1.25  # a constant is tried this many times larger and smaller
# What a move must gain in all, in the score and in standard errors, and what any part may lose.
LEAST_GAIN, LEAST_ERRORS, MOST_LOST = 0.002, 2.0, 0.002
QUANTILES = {
    "forecast": 0.5,
    "lower_80": 0.1,
    "upper_80": 0.9,
    "lower_95": 0.025,
    "upper_95": 0.975,
}


@dataclass(frozen=True)
class Part:
    """The series of one source and frequency. Each part counts the same."""

    series: list[Series]
    futures: Array
    scales: Array  # each history's mean absolute change over a year

    @classmethod
    def of(cls, frequency: Frequency, wholes: list[Array]) -> "Part":
        lag, horizon = frequency.season, HORIZONS[frequency]
        series, futures, scales = [], [], []
        for number, whole in enumerate(wholes):
            past = whole[:-horizon]
            if scale := np.abs(past[lag:] - past[:-lag]).mean():
                series.append(Series(str(number), "value", frequency, 2020 * lag - len(past), past))
                futures.append(whole[-horizon:])
                scales.append(scale)
        return cls(series, np.array(futures), np.array(scales))

    @property
    def settings(self) -> Settings:
        return Settings(horizon=self.futures.shape[1])

    def fit(self) -> list[bytes]:
        return [fit.state for fit in fit_all(map(Task, self.series), self.settings, 1)]

    def losses(self, states: list[bytes]) -> Array:
        """Per series, the scaled pinball loss of the median, the 80% band and the 95% band."""
        frames = [assemble(each, self.settings).forecasts for each in _datasets(states)]
        values = np.concatenate([frame[list(QUANTILES)].to_numpy() for frame in frames])
        errors = self.futures[..., None] - values.reshape(*self.futures.shape, -1)
        levels = np.array(list(QUANTILES.values()))
        pinball = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)
        return np.add.reduceat(pinball, [0, 1, 3], axis=1) / self.scales[:, None]


def _datasets(states: list[bytes]) -> Iterator[list[bytes]]:
    """Of neighbours, which in the corpus are often alike, as a real dataset's series are."""
    first, sizes = 0, cycle(SIZES)
    while first < len(states):
        size = next(sizes)
        yield states[first : first + size]
        first += size


def parts(random: np.random.Generator) -> Iterator[Part]:
    for frequency, (real, made_up) in COUNTS.items():
        horizon, (shortest, longest) = HORIZONS[frequency], LENGTHS[frequency]
        # A long history is cut at several origins, which lie a horizon apart.
        corpus = held_out_m4(frequency.season)
        cuts = [
            whole[:end][-longest - horizon :]
            for back in range(0, horizon * -(-real // len(corpus)), horizon)
            for whole in corpus
            if (end := len(whole) - back) >= shortest + horizon
        ]
        chosen = np.sort(random.permutation(len(cuts))[:real])
        yield Part.of(frequency, [cuts[at] for at in chosen])
        lengths = random.integers(shortest, longest, made_up) + horizon
        yield Part.of(frequency, [simulated(random, frequency.season, int(n)) for n in lengths])


def gain(before: list[Array], after: list[Array]) -> float:
    """The share of the losses that a move saves, or 0 if it is not to be taken."""
    saved = [
        ((old - new) / old.mean(axis=0)).mean(axis=1)
        for old, new in zip(before, after, strict=True)
    ]
    means = np.array([each.mean() for each in saved])
    error = np.sqrt(sum(each.var() / len(each) for each in saved)) / len(saved)
    is_sound = means.mean() >= max(LEAST_GAIN, LEAST_ERRORS * error) and means.min() >= -MOST_LOST
    return float(means.mean()) if is_sound else 0.0


def search(data: list[Part], start: Fitted, names: list[str]) -> Fitted:
    """Takes each constant in turn, and moves it for as long as that gains."""

    def tried(
        values: Fitted, states: list[list[bytes]] | None
    ) -> tuple[list[list[bytes]], list[Array]]:
        vars(FITTED).update(vars(values))
        states = states or [part.fit() for part in data]
        return states, [part.losses(own) for part, own in zip(data, states, strict=True)]

    best, shipped = start, replace(FITTED)
    try:
        states, losses = tried(best, None)
        for name in names:
            for factor in (FACTOR, 1 / FACTOR):
                while True:
                    trial = replace(best, **{name: float(f"{getattr(best, name) * factor:.2g}")})
                    outcome = tried(trial, None if name in OF_THE_FIT else states)
                    if not gain(losses, outcome[1]):
                        break
                    best, (states, losses) = trial, outcome
            print(f"{name}: from {getattr(start, name)} to {getattr(best, name)}", flush=True)
    finally:
        vars(FITTED).update(vars(shipped))
    return best


def main() -> None:
    if not CORPUS.is_dir():
        sys.exit("../shared/data/corpus is absent.")
    best = search(list(parts(np.random.default_rng(SEED))), START, list(asdict(START)))
    FILE.write_text(json.dumps(asdict(best), indent=2) + "\n")


if __name__ == "__main__":
    main()
