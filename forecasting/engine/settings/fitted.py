"""The band and weight constants, which `python -m training.constants` writes to `fitted.json`."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Fitted:
    # A series' own standard deviation: see `selection/uncertainty.py`.
    of_models: float  # what each of these three adds to it
    of_dispersion: float
    of_trend: float
    shortness: float  # the share by which it grows, times the values seen
    years_power: float  # of the years ahead, for a series that wanders or trends
    # Its calibration by the ratios of backtest errors to it: see `pooling/calibrate.py`.
    usual_size: float  # the ratios' mean where the bands need no correction
    usual_square: float  # their mean square there, in that unit
    largest_ratio: float  # no error counts for more
    largest_mean: float  # nor any series, in usual sizes
    fading: float  # an error's weight falls by e to this power over as many periods as a far step
    prior_size: float  # what is found is drawn towards the usual as if by this many more series
    prior_size_of_few: float  # and by this many more, divided by their number
    if_smaller: float  # these four are powers on what is found, which carries over only in part
    if_larger: float
    by_step: float
    in_the_tail: float
    # The bounds: see `pooling/offsets.py`.
    offset_80: float  # in standard deviations
    offset_95: float
    per_jump_80: float  # how much of a series' jump inflation each takes
    per_jump_95: float
    learned_band_odds: float  # times its odds in a forecast
    global_band_factor: float
    global_calibration: float  # the power of the calibration on its band
    # The weights: see `pooling/combine.py`.
    sharpness: float  # a member's weight is its mean error to the power of minus this
    half_trust: float  # with this many series, the sharpness is halved
    learned_share: float  # before any backtest
    learned_share_monthly: float
    outside_share: float  # of the extra members that take many series at once, together
    learned_sharpness: float
    outside_sharpness: float  # greater, since nothing else is known of such a member
    nearly_exact: float  # where a statistical member errs so little, half of their odds are left
    # Growth that is borrowed from the dataset: see `pooling/borrow.py`.
    shrinkage: float
    shrinkage_seasonal: float
    per_come_true: float


FILE = Path(__file__).with_suffix(".json")
FITTED = Fitted(**json.loads(FILE.read_bytes()))  # training tries other values in it
FITTED_DIGEST = hashlib.sha256(repr(FITTED).encode()).hexdigest()[:8]
