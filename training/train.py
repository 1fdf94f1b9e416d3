"""Trains the networks of the model `learned`, by pinball loss.

python -m training.train [--seed N] [--into FOLDER] [yearly] [quarterly] [monthly]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch

from forecasting.models.arrays import Array
from forecasting.models.learned import network
from forecasting.models.learned.windows import PROBABILITIES
from training import corpus
from training.examples import Examples, drawn, latest, monthly_from_quarterly
from training.forward import forward, layout, outputs

NETWORKS, WIDTH, BATCH = 4, 128, 256
STEPS = {1: 36_000, 4: 8_000, 12: 12_000}
WINDOWS = {1: 1_200_000, 4: 400_000, 12: 400_000}
SCORED_STEPS = {1: 6, 4: 8, 12: 18}
# A far quantile's loss is small, and would otherwise be neglected.
_EMPHASIS = (3.0, 1.0, 1.0, 1.0, 3.0)

Weights = dict[str, torch.Tensor]


def train(season: int, seed: int, folder: Path) -> str:
    started = time.perf_counter()
    torch.set_num_threads(1)  # results then do not depend on the machine's cores
    torch.manual_seed(seed)
    real, held_out = corpus.histories(season)
    random = np.random.default_rng(seed)
    if season == 12:
        real += _grafted(random, real)
    with np.errstate(all="ignore"):
        data = _tensors(drawn(random, real, season, WINDOWS[season]))
    weights = _initial(data[0].shape[1], outputs(season, data[1].shape[1]))
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, STEPS[season], pct_start=0.1)
    for _ in range(STEPS[season]):
        chosen = torch.randint(len(data[0]), (NETWORKS, BATCH))
        *batch, targets = (part[chosen] for part in data)
        optimiser.zero_grad()
        _loss(_quantiles(weights, batch, season), targets, season).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        optimiser.step()
        schedule.step()
    folder.mkdir(parents=True, exist_ok=True)
    arrays = {name: tensor.detach().half().numpy() for name, tensor in weights.items()}
    np.savez_compressed(folder / f"{network.NAMES[season]}.npz", **arrays)
    scores = _scores(weights, latest(held_out, season, SCORED_STEPS[season]), season)
    return f"{network.NAMES[season]}, {time.perf_counter() - started:.0f} s. Held out: {scores}"


def _grafted(random: np.random.Generator, monthly: list[Array]) -> list[Array]:
    """Monthly series are few, so the quarterly ones lend them their trends."""
    quarterly = [
        values for values in corpus.histories(4)[0] if values.min() > 0 and len(values) > 24
    ]
    monthly = [values for values in monthly if values.min() > 0 and len(values) >= 72]
    return [
        monthly_from_quarterly(random, values, monthly[random.integers(len(monthly))])
        for values in quarterly[::2]
    ]


def _tensors(examples: Examples) -> list[torch.Tensor]:
    return [torch.from_numpy(part) for part in examples]


def _initial(inputs: int, answers: int) -> Weights:
    sizes = [inputs, *[WIDTH] * (network.LAYERS - 1), answers]
    weights = {}
    for layer, (before, after) in enumerate(pairwise(sizes)):
        gain = 0.05 if layer == network.LAYERS - 1 else 1.0
        weights[f"weight{layer}"] = torch.randn(NETWORKS, before, after) * gain / before**0.5
        weights[f"bias{layer}"] = torch.zeros(NETWORKS, 1, after)
    return {name: tensor.requires_grad_() for name, tensor in weights.items()}


def _quantiles(weights: Weights, batch: list[torch.Tensor], season: int) -> torch.Tensor:
    inputs, shapes, unevenness = batch
    maps = [torch.from_numpy(part).float() for part in layout(season)]
    return torch.stack(forward(torch, weights, inputs, shapes, unevenness, maps))


def _loss(quantiles: torch.Tensor, targets: torch.Tensor, season: int) -> torch.Tensor:
    """Near steps count for more, as their errors are small and matter most."""
    levels, emphasis = (torch.tensor(each).view(-1, 1, 1, 1) for each in (PROBABILITIES, _EMPHASIS))
    known = ~targets.isnan() / torch.from_numpy(layout(season)[2]).float() ** 0.3
    errors = targets.nan_to_num() - quantiles
    return (errors * ((levels - (errors < 0).float()) * emphasis * known)).sum() / known.sum()


@torch.no_grad()
def _scores(weights: Weights, examples: Examples, season: int) -> str:
    """In the windows' own units, which are close to those of MASE."""
    *batch, targets = _tensors(examples)
    known = ~targets.isnan()
    low, _, median, _, high = _quantiles(weights, batch, season).mean(dim=1)[:, known]
    actual = targets[known]
    outside = (low - actual).clip(min=0) + (actual - high).clip(min=0)
    return (
        f"error {(median - actual).abs().mean():.4f}, "
        f"interval score {(high - low + 40 * outside).mean():.3f}, "
        f"inside the 95% band {(outside == 0).float().mean():.1%}"
    )


def main() -> None:
    seasons = {name: season for season, name in network.NAMES.items()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frequencies", nargs="*", metavar="FREQUENCY")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--into", type=Path, default=network.WEIGHTS)
    options = parser.parse_args()
    if unknown := set(options.frequencies) - set(seasons):
        parser.error(f"{unknown.pop()!r} is not yearly, quarterly or monthly")
    if not corpus.CORPUS.is_dir():
        parser.error(f"there is no {corpus.CORPUS}: docs/learned-model.md says what it holds")
    wanted = [seasons[name] for name in options.frequencies or seasons]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for line in pool.map(partial(train, seed=options.seed, folder=options.into), wanted):
            print(line, flush=True)


if __name__ == "__main__":
    main()
