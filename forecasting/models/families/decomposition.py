"""Classical decomposition: seasonal indices from a centred average, and a line through the rest.

Makridakis, Wheelwright and Hyndman (1998), section 3.4.
"""

from statsmodels.tsa.seasonal import seasonal_decompose

from forecasting.models.arrays import Array
from forecasting.models.base import Model, require_positive, require_seasons
from forecasting.models.registry import Reseasonalised
from forecasting.models.registry import fit as fit_by_name
from forecasting.models.sample import Sample, Seasonality
from forecasting.models.spec import Spec

SPECS = {
    "decomposition": (
        r"(?:\((additive|multiplicative)\))?",
        "decomposition(additive) or decomposition(multiplicative)",
    ),
}


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_seasons(sample)
    form = spec.arguments[0] or "additive"
    if form == "multiplicative":
        require_positive(sample)
    if frozen is None:
        indices = seasonal_decompose(sample.filled, form, period=sample.season).seasonal
        pattern = Seasonality(indices[: sample.season], form == "multiplicative")
    else:
        pattern, frozen = Reseasonalised.split(frozen)
    line = fit_by_name("linear_trend", sample.like(pattern.remove(sample.values)), frozen)
    model = Reseasonalised(line, sample, pattern, suffix="")
    model.name = f"decomposition({form})"
    return model
