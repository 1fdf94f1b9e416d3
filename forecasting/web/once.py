"""A request that is repeated under one Idempotency-Key gets the first one's answer."""

import asyncio

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_KEPT = 2000


class Once:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._answers: dict[tuple[str, ...], asyncio.Future[list[Message]]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        key, person = Headers(scope=scope).get("idempotency-key"), scope["state"].get("person")
        if not (key and person) or scope["method"] == "GET":
            await self._app(scope, receive, send)
            return
        known = person.name, scope["path"], key
        if known not in self._answers:
            self._answers[known] = asyncio.ensure_future(self._answer(scope, receive))
            for oldest in list(self._answers)[:-_KEPT]:
                del self._answers[oldest]
        for message in await asyncio.shield(self._answers[known]):
            await send(dict(message))

    async def _answer(self, scope: Scope, receive: Receive) -> list[Message]:
        messages = []

        async def keep(message: Message) -> None:
            messages.append(message)

        await self._app(scope, receive, keep)
        return messages
