"""Reads a dataset's states in blocks, so that they need never all be in memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from forecasting.engine.settings.choice import Choice
from forecasting.engine.settings.state import State, read_state
from forecasting.models.effects import REGRESSION

SERIES_AT_ONCE = 1000  # few queries, and only megabytes of states at a time
Fetch = Callable[[Sequence[int]], Sequence[bytes]]  # the states at these positions


class States:
    """Iterate it once. It passes over the series that have no forecast, and notes the others."""

    def __init__(self, fetch: Fetch, order: Sequence[int]) -> None:
        self._fetch, self._order = fetch, order
        self._blocks: list[list[int]] = []
        self._texts: dict[str, str] = {}
        self.positions: list[int] = []
        self.descriptions: dict[int, str] = {}  # by position
        self.regressions: dict[int, Choice] = {}  # by place in `positions`

    def __iter__(self) -> Iterator[list[State]]:
        starts = range(0, len(self._order), SERIES_AT_ONCE)
        for block in self._read([self._order[at : at + SERIES_AT_ONCE] for at in starts]):
            if block:
                self._blocks.append(list(block))
                for position, state in block.items():
                    self._note(position, state)
                yield list(block.values())

    def again(self, numbers: Iterable[int]) -> Iterator[list[State]]:
        return (list(block.values()) for block in self._read([self._blocks[n] for n in numbers]))

    def _read(self, blocks: Sequence[Sequence[int]]) -> Iterator[dict[int, State]]:
        """The next block is fetched while this one is worked on."""
        with ThreadPoolExecutor(1) as fetcher:
            coming = [fetcher.submit(self._fetch, each) for each in blocks[:1]]
            for number, positions in enumerate(blocks, 1):
                fetched = coming.pop().result()
                coming += [fetcher.submit(self._fetch, each) for each in blocks[number:][:1]]
                states = zip(positions, map(read_state, fetched), strict=True)
                yield {position: state for position, state in states if state}

    def _note(self, position: int, state: State) -> None:
        choice, traits = Choice.of(state), state.traits
        if traits.model.startswith(REGRESSION):
            self.regressions[len(self.positions)] = choice
        self.positions.append(position)
        # Many series have the same models, whose names are then kept once.
        self.descriptions[position] = self._texts.setdefault(choice.description, choice.description)
        traits.members[:] = [name and self._texts.setdefault(name, name) for name in traits.members]
