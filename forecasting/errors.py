"""Errors whose message is meant for the user, each with the exit code it gives."""


class ForecastingError(Exception):
    """The work could not be done. The message names the cause and, where known, the fix."""

    exit_code = 1


class UsageError(ForecastingError, ValueError):
    """A mistake in the options, the arguments or the configuration."""

    exit_code = 2


class UnreadableError(ForecastingError):
    """A file or query result that cannot be read without guessing."""

    exit_code = 3


class DatabaseUnreachableError(ForecastingError):
    """The service's database cannot be reached or written to, so it cannot hold an alert."""
