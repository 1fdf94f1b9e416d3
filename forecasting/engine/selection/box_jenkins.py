"""Identify, estimate, check; and take the next model when one fails (Box and Jenkins 1970)."""

from forecasting.engine.diagnostics.of_residuals import residual_tests
from forecasting.engine.history.transforms import Transform
from forecasting.engine.selection.member import Member, Selection
from forecasting.engine.selection.single import choose_transform
from forecasting.models.base import CannotFit, require
from forecasting.models.families.arima import Arima, Search
from forecasting.models.sample import Sample

_CHECKS = {
    "zero_mean": "the residuals' mean is not zero",
    "runs": "the residuals are not random (runs test)",
    "ljung_box": "the residuals are autocorrelated (Ljung-Box)",
    "lilliefors": "the residuals are not normal (Lilliefors)",
    "jarque_bera": "the residuals are not normal (Jarque-Bera)",
}
_LARGE_SAMPLE = 30  # normality is judged by Jarque-Bera, which is asymptotic, only from here


def select_box_jenkins(
    transform: Transform | None, criterion: str, sample: Sample, horizon: int
) -> Selection:
    scale = choose_transform(transform, "arima", sample)
    search = Search(scale.apply(sample), criterion, exhaustive=True)
    usable: list[tuple[Member, Arima, list[str]]] = []
    for order in search.ranked:
        model = search.model(order)
        try:
            member = Member(model, scale, sample, horizon)
        except CannotFit as error:
            search.faults[order] = str(error)
            continue
        faults = _faults(model)
        usable.append((member, model, faults))
        if not faults:
            break
        search.faults[order] = "; ".join(faults)
    require(usable, "every ARIMA order gave absurd forecasts")
    member, model, faults = usable[0] if usable[-1][2] else usable[-1]
    model.search = search
    label = search.criterion_label
    if faults:
        reason = f"No model passed every check, so {model.name}, the best by {label}, is used"
        return Selection([member], f"{reason} although {' and '.join(faults)}.")
    rank = search.ranked.index(model.order) + 1
    reason = f"{model.name} is number {rank} by {label} and the first to pass the checks."
    return Selection([member], reason, scores={"rank": rank})


def _faults(model: Arima) -> list[str]:
    """A test that cannot be computed rejects nothing."""
    unused = "lilliefors" if model.likelihood.observations >= _LARGE_SAMPLE else "jarque_bera"
    faults = [
        _CHECKS[test]
        for test, outcome in residual_tests(model).items()
        if test in _CHECKS and test != unused and outcome.passed is False
    ]
    # The highest lag of each factor is the one that justifies its order.
    last = {each.term.rpartition("L")[0]: each for each in model.coefficients()[: model.arma_terms]}
    weak = (each.term for each in last.values() if abs(each.estimate) < 1.96 * each.std_error)
    return faults + [f"{term} is not significant" for term in weak]
