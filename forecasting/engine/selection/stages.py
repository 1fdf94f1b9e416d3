"""Takes many series through each stage of a fit in turn.

One fit runs more code and reads more weights than a processor's caches hold. Doing a stage for many
series before the next saves about a third of the time, and changes no result. So a fit is written
as a generator, in which a bare `yield` ends a stage.
"""

from collections.abc import Generator, Iterable
from typing import TypeVar

_Result = TypeVar("_Result")
Stages = Generator[None, None, _Result]


def side_by_side(works: Iterable[Stages[_Result]]) -> list[_Result]:
    running, results = dict(enumerate(works)), {}
    while running:
        for at, work in list(running.items()):
            try:
                next(work)
            except StopIteration as end:
                results[at] = end.value
                del running[at]
    return [results[at] for at in range(len(results))]


def alone(work: Stages[_Result]) -> _Result:
    return side_by_side([work])[0]
