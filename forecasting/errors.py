"""Errors whose message is meant for the user, each with the exit code it gives."""

from collections.abc import Sequence

from forecasting.text.names import printable


class ForecastingError(Exception):
    """The work could not be done. The message names the cause and, where known, the fix."""

    exit_code = 1


class UsageError(ForecastingError, ValueError):
    """A mistake in the options, the arguments or the configuration."""

    exit_code = 2


class ConflictError(UsageError):
    """Someone else has changed what this would change."""


class UnreadableError(ForecastingError):
    """A file or query result that cannot be read without guessing."""

    exit_code = 3
    # The readings that were tried and found sound: each one's options, and what it gives.
    offers: Sequence[tuple[tuple[str, ...], str]] = ()
    is_misfit = False  # it may be sound, but not in the layout that was remembered

    def reworded(self, message: str) -> "UnreadableError":
        error = UnreadableError(message)
        error.offers, error.is_misfit = self.offers, self.is_misfit
        return error


class DatabaseUnreachableError(ForecastingError):
    """The service's database cannot be reached or written to, so it cannot hold an alert."""


class TimeLimitError(ForecastingError):
    """A wait for something outside was given up."""


def explain(error: BaseException | str) -> str:
    """Any error, in one line."""
    if isinstance(error, ForecastingError | str):
        return printable(str(error))
    if isinstance(error, OSError) and error.strerror:
        return printable(
            f"{error.strerror}: {error.filename}" if error.filename else error.strerror
        )
    return printable(f"{type(error).__name__}: {error}")
