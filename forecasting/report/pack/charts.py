"""A series' chart. It has no text of a user's, so that shaping is left to the document."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

_INK, _BLUE = "#1b2733", "#14589c"
_SCENARIOS = (("#00795a", "s"), ("#8e4a9e", "^"), ("#a07800", "P"), ("#b3261e", "*"))


def chart(history: pd.Series, plan: pd.DataFrame, scenarios: Mapping[int, pd.Series]) -> bytes:
    """All are indexed by time in years. Scenarios are known by their numbers."""
    figure = Figure(figsize=(4.2, 2.6), layout="constrained")
    axes, is_sparse = figure.add_subplot(), len(plan) < 13
    for level, alpha in ((95, 0.1), (80, 0.2)):
        if plan[f"lower_{level}"].notna().any():
            bounds = plan[f"lower_{level}"], plan[f"upper_{level}"]
            style: dict[str, Any] = {"color": _BLUE, "alpha": alpha, "label": f"{level}% range"}
            if len(plan) > 1:
                axes.fill_between(plan.index, *bounds, linewidth=0, **style)
            else:
                axes.vlines(plan.index, *bounds, linewidth=8, **style)
    axes.plot(history, color=_INK, linewidth=1.3, label="Actual")
    axes.plot(
        plan["forecast"], "--", color=_BLUE, marker="o" * is_sparse, markersize=3, label="Plan"
    )
    for number, own in scenarios.items():
        colour, marker = _SCENARIOS[(number - 1) % len(_SCENARIOS)]
        axes.plot(own, ":", color=colour, marker=marker, markersize=3, label=f"Scenario {number}")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
    axes.tick_params(labelsize=8, length=0)
    axes.grid(axis="y", color="#e6ebf0")
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, fontsize=7, frameon=False)
    figure.savefig(image := io.BytesIO(), format="png", dpi=200)
    return image.getvalue()
