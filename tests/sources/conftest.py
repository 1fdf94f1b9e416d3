import numpy as np
import pytest

from forecasting.sources.files import read_file
from forecasting.sources.reading import parse_read_options


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and reads it with options written as KEY=VALUE."""

    def save_and_read(content, *options, remembered=None, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path, parse_read_options(options), remembered)

    return save_and_read


def _sound(delivery):
    rows = delivery.rows
    named = (rows["area"] != "") & (rows["variable"] != "")
    timed = rows["period"].notna() & (rows["frequency"] == delivery.frequency)
    return named & timed & (np.isfinite(rows["value"]) | rows["missing"])


@pytest.fixture(scope="session")
def observations():
    """A delivery's good rows, as sorted (area, variable, period label, value)."""

    def of(delivery):
        rows = delivery.rows[_sound(delivery) & ~delivery.rows["missing"]]
        labels = [delivery.frequency.label(day) for day in rows["period"]]
        return sorted(zip(rows["area"], rows["variable"], labels, rows["value"], strict=True))

    return of


@pytest.fixture(scope="session")
def faulty_lines():
    return lambda delivery: sorted(set(delivery.rows.loc[~_sound(delivery), "line"]))
