"""What a regression leaves behind, so that any future of its drivers can be applied to it."""

from dataclasses import dataclass

import numpy as np

from forecasting.models.arrays import Array

REGRESSION = "regression"


@dataclass(frozen=True)
class Effects:
    """One entry per driver and lag."""

    slopes: Array
    covariance: Array
    held: Array  # the values that the stored forecast assumes
    pivot: Array  # the values at which an error in the slopes does no harm
    freedom: int

    def pack(self) -> Array:
        parts = [self.slopes, self.held, self.pivot, self.covariance.ravel()]
        return np.concatenate([[len(self.slopes), self.freedom], *parts])

    @classmethod
    def unpack(cls, numbers: list[float]) -> "Effects":
        rows = np.array(numbers[2:]).reshape(-1, int(numbers[0]))
        return cls(rows[0], rows[3:], rows[1], rows[2], int(numbers[1]))

    def shift(self, future: Array) -> Array:
        """`future` has a row per step and a column per term."""
        return (future - self.held) @ self.slopes

    def spread(self, future: Array, own: Array) -> Array:
        """The standard deviation given the drivers: the model's `own`, and that of its slopes."""
        away = future - self.pivot
        return np.sqrt(
            own**2 + np.maximum(np.einsum("si,ij,sj->s", away, self.covariance, away), 0)
        )
