from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecasting.periods import Frequency

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture(scope="session")
def gaza():
    wide = pd.read_csv(EXAMPLES / "gaza_schools.csv")
    return wide.rename(columns={"year": "period"}).melt(["area", "period"])


@pytest.fixture(scope="session")
def karbala():
    return pd.read_csv(EXAMPLES / "karbala_electricity_losses.csv")


@pytest.fixture(scope="session")
def mali():
    return pd.read_csv(EXAMPLES / "mali_unemployment.csv")


@pytest.fixture(scope="session")
def frame_of():
    """Makes a frame of series that end together, the longest beginning in 2000.

    Their areas are 000, 001 and so on.
    """

    def build(*histories, frequency="yearly", variable="x"):
        kind = Frequency(frequency)
        end = 2000 * kind.season + max(map(len, histories))
        rows = [
            (f"{number:03d}", variable, kind.label(kind.first_day(end - len(history) + at)), value)
            for number, history in enumerate(histories)
            for at, value in enumerate(np.asarray(history, dtype=float))
        ]
        return pd.DataFrame(rows, columns=["area", "variable", "period", "value"])

    return build
