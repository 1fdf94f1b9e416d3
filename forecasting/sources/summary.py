"""What was understood of a delivery, in a few lines that a person can check."""

from collections import defaultdict

from forecasting.sources.choice.judging import sound_rows
from forecasting.sources.context import listed
from forecasting.sources.delivery import Delivery

_LABELS_SHOWN, _KEYS_SHOWN = 4, 20


def summary(delivery: Delivery) -> list[str]:
    """The series and periods, the names, then each key."""
    frequency, rows = delivery.frequency, sound_rows(delivery.rows, delivery.frequency)
    if not frequency or rows.empty:
        return []
    first, last = (frequency.label(day) for day in (rows["period"].min(), rows["period"].max()))
    names = rows[["area", "variable"]].drop_duplicates()
    lines = [f"{len(names):,} {frequency} series, {first} to {last}"]
    for side in ("area", "variable"):
        naming = next((own for keys in delivery.keys.values() if (own := getattr(keys, side))), ())
        title = f"{side}s" + f", from {' and '.join(naming)}" * bool(naming)
        lines.append(f"{title}: {listed(names[side].unique(), _LABELS_SHOWN)}")
    return [*lines, *(f"key {line}" for line in key_lines(delivery))]


def key_lines(delivery: Delivery) -> list[str]:
    labels = defaultdict[str, dict[str, None]](dict)
    for keys in delivery.keys.values():
        for key, label in keys.values.items():
            labels[key][label] = None
    return [f"{key}: {listed(own, _LABELS_SHOWN)}" for key, own in labels.items()][:_KEYS_SHOWN]
