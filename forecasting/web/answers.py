"""JSON answers, and the status that each kind of error gives."""

from decimal import Decimal
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response

from forecasting.errors import (
    ConflictError,
    DatabaseUnreachableError,
    UnreadableError,
    UsageError,
    explain,
)

_STATUSES = {
    ConflictError: 409,
    UsageError: 400,
    UnreadableError: 400,
    DatabaseUnreachableError: 503,
}


class Json(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content, _plain, orjson.OPT_SERIALIZE_NUMPY)


def refusal(error: Exception) -> Json:
    """Its `detail` is a sentence for a person."""
    if isinstance(error, HTTPException):
        return Json({"detail": error.detail}, error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ")
        return Json({"detail": explain(f"{first['loc'][-1]}: {problem}")}, 422)
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
    return Json({"detail": explain(error)}, status)


def _plain(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else str(value)
