"""Shocks: a fall or rise of several periods that fades, in whole or in part.

A shock begins with an abrupt move. From there each value is compared with the baseline, the path
that the years before would have led to. A period is disturbed if it lies neither between that
baseline and the level of the year after it, nor near them. So a lasting shift has no disturbed
period, an outlier has one, and a shock ends where a quiet year begins.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecasting.engine.history.aftermath import Aftermath
from forecasting.engine.history.baseline import baseline
from forecasting.engine.history.past import OUTLIER, SHOCK, Past
from forecasting.models.arrays import Array, interpolated, steps
from forecasting.models.kernels.moves import abrupt_moves
from forecasting.models.kernels.summaries import column_medians, median, moments, root_mean_square
from forecasting.models.sample import Sample

# These are set by judgement, so that shifts, outliers and ordinary series seldom pass for shocks.
# A move that many series share needs less evidence. First, the onset in standard deviations.
_ONSET_ALONE, _ONSET_TOGETHER = 5.0, 2.5
# A disturbed period lies this far out: in deviations of a year's change, and of the shock's depth.
_DISTURBED_ALONE, _DISTURBED_TOGETHER, _DISTURBED_OF_PEAK = 2.5, 1.75, 0.05
_FADED, _FADED_CLEARLY = 0.4, 0.12  # of its depth, or it is a shift; less if far beyond chance
_LEAST_DISTURBED = 0.4  # of its periods, or it is only a few spikes with calm between them
_LONGEST_YEARS = 4  # after that, the baseline is too uncertain to measure against
_MOST_FOUND = 4  # a series with more is rough by nature, which its band should show


class Shock(NamedTuple):
    start: int
    end: int  # its last period so far
    worst: int
    statistic: float
    recovered: float
    declared: bool


class Calmed(NamedTuple):
    """A series without its shocks."""

    values: Array  # with each shock's baseline in its place, and the past at the latest level
    baselines: Array  # the same, with the past left where it was
    shocks: list[Shock]
    aftermath: Aftermath | None = None


class _Course(NamedTuple):
    """How a series went from a move on. Positions count from that move."""

    expected: Array  # the baseline, in the series' units
    depth: Array  # the distance from it on the working scale, positive in the move's direction
    sign: float
    noise: float
    limit: float  # the depth from which a period is disturbed
    worst: int
    peak: float  # the depth there


def without_shocks(sample: Sample, past: Past, detect: bool, small_count: bool) -> Calmed:
    declared = {at: until for at, kind, until in past.declared if kind == SHOCK and at > 0}
    detect = detect and len(sample.known) >= max(7, sample.season + 6)
    if not (declared or detect):
        return Calmed(sample.values, sample.values, [])
    search, first = _Search(sample, past, small_count), 1
    for _ in range(_MOST_FOUND + len(declared)):
        onsets = search.onsets(first) if detect else {}
        for start in sorted({*onsets, *declared}):
            if start in declared:
                search.take_declared(start, declared.pop(start), onsets)
                break
            near = any(abs(at - start) <= sample.season for at in declared)
            if not near and search.take_if_shock(start, onsets):
                break
        else:
            break
        first = search.shocks[-1].end + 2
    return Calmed(search.values, search.baselines, search.shocks, search.aftermath)


class _Search:
    def __init__(self, sample: Sample, past: Past, small_count: bool) -> None:
        self.season, self.past = sample.season, past
        self.values, self.baselines = sample.values.copy(), sample.values.copy()
        self.shocks: list[Shock] = []
        self.aftermath: Aftermath | None = None
        self.brief = max(self.season // 4, 1 + (self.season > 1))  # periods that average out noise
        self.quiet = max(self.season, 2)  # periods that end a shock

        self.filled = sample.filled.copy()
        odd = [each.position for each in past.declared if each.kind == OUTLIER]
        if 0 < len(odd) < len(self.filled):
            self.filled[odd] = np.nan
            self.filled = interpolated(self.filled)
        self.in_ratio = sample.ratio_scale and sample.low >= 0 and sample.high > 0
        # With this added, the logarithm is finite at zero, and nearly straight for a noisy series.
        lag, level = min(self.season, len(self.filled) - 1), median(self.filled) or sample.high / 2
        noise = median(np.abs(self.filled[lag:] - self.filled[:-lag]))
        self.offset = max(
            noise * min(1 + 5 * noise / (level or 1), 3), 0.02 * level, 5 * small_count
        )
        self.least_noise = 1e-3 if self.in_ratio else 1e-7 * sample.magnitude
        if 2 * np.count_nonzero(self.filled[1:] != self.filled[:-1]) < len(self.filled) - 1:
            # Most changes are none, so their median says nothing. A shock's own few are left out.
            changes = np.sort(np.abs(np.diff(self._working(self.filled))))
            self.least_noise = max(self.least_noise, root_mean_square(changes[:-3]))
        if small_count and self.in_ratio:
            self.least_noise = 0.5 * math.sqrt(level + 1) / (level + self.offset)

    def onsets(self, first: int) -> dict[int, float]:
        """The abrupt moves from position `first` on, with their sizes in standard deviations."""
        sizes = abrupt_moves(
            self._working(self.filled), self.season, max(self.brief, 2), self.least_noise
        )
        blocked = {each.position + after for each in self.past.declared for after in (0, 1)}
        found = {}
        for start in (np.abs(sizes) > _ONSET_TOGETHER).nonzero()[0].tolist():
            is_abrupt = self.past.is_common(start) or abs(sizes[start]) > _ONSET_ALONE
            if is_abrupt and start >= first and start not in blocked:
                found[start] = float(sizes[start])
        return found

    def take_declared(self, start: int, until: int | None, onsets: dict[int, float]) -> None:
        course = self._course(start, None, self.quiet if until is None else until - start + 1)
        last = len(course.depth) - 1
        if until is None:
            last = max(self._end(course, self._last_disturbed(course, start, onsets)), 0)
            left = median(course.depth[last:][: self.brief])
            if left > course.limit and course.depth[-1] < left / 2:  # it had only paused
                last = self._end(course, int(np.flatnonzero(course.depth > left / 2)[-1]))
        self._take(start, course, min(last, until - start) if until else last, True, True)
        if until and self.aftermath:  # the user has said when it is over
            over_in = until - len(self.filled) + 2
            self.aftermath = replace(self.aftermath, over_in=over_in) if over_in > 0 else None

    def take_if_shock(self, start: int, onsets: dict[int, float]) -> bool:
        size, together = onsets[start], self.past.is_common(start)
        course = self._course(start, math.copysign(1, size), self.quiet)
        depth, worst, peak = course.depth, course.worst, course.peak
        if peak < course.limit or depth[: worst + 1].min() < 0:
            return False
        beside = np.delete(depth[max(worst - 1, 0) : worst + 2], min(worst, 1))
        several = bool((beside > max(0.25 * peak, 0.6 * course.limit)).any())
        last = self._last_disturbed(course, start, onsets)
        fallen = peak - min(
            self._left(course, last), median(depth[: last + 1 + 2 * self.quiet][-self.brief :])
        )
        enough = min(_FADED * peak, max(_FADED_CLEARLY * peak, 2 * course.limit))
        has_faded = last >= 0 and fallen > max(enough, course.limit)
        if has_faded and self.in_ratio and size < 0:
            # Near zero, the depth follows the baseline's season, and can seem to fade.
            shares = self.filled[start + worst :] / np.maximum(course.expected[worst:], 1e-300)
            has_faded = bool(shares.max() > shares[0] + _DISTURBED_OF_PEAK * (1 - shares[0]))
        if has_faded and not together:
            # A series that has moved to a new and rougher level also comes part of the way back.
            since = depth[: last + 2]
            is_rough = fallen < 2 * median(np.abs(np.diff(since))) if len(since) > 3 else False
            has_faded = since.max() < 1.25 * peak and not (is_rough and fallen < 0.75 * peak)
        # With no fading to show yet, only the other series can tell it from a lasting shift.
        young = len(depth) <= self.quiet * (1 + (last >= 0))
        vouched = together and young and abs(size) > _ONSET_ALONE
        if not (several and (has_faded or vouched)) and not (
            vouched and self.season == len(depth) == 1
        ):
            return False
        end = self._end(course, last)
        if not together and (np.abs(depth[: end + 1]) > course.limit).mean() < _LEAST_DISTURBED:
            return False
        self._take(start, course, end, has_faded, False)
        return True

    def _course(self, start: int, sign: float | None, early: int) -> _Course:
        """Its worst period is among the `early` ones."""
        values = self._working(self.filled)
        path, noise = baseline(values, start, self.season)
        apart, noise = values[start:] - path, max(noise, self.least_noise)
        sign = sign or math.copysign(1, apart[np.abs(apart[:early]).argmax()])
        worst = int((sign * apart[:early]).argmax())
        deviations = _DISTURBED_TOGETHER if self.past.is_common(start) else _DISTURBED_ALONE
        peak = float(sign * apart[worst])
        limit = max(deviations * noise, _DISTURBED_OF_PEAK * peak)
        expected = np.maximum(np.exp(path) - self.offset, 0) if self.in_ratio else path
        return _Course(expected, sign * apart, sign, noise, limit, worst, peak)

    def _last_disturbed(self, course: _Course, start: int, onsets: dict[int, float]) -> int:
        """-1 if there is none."""
        depth = course.depth[: (_LONGEST_YEARS + 2) * self.season + 1]
        following = np.concatenate([depth[1:], depth[-1:], [np.nan] * (self.quiet - 1)])
        later = column_medians(following[np.arange(self.quiet)[:, None] + np.arange(len(depth))])
        beyond = depth - np.minimum(
            np.maximum(depth, np.minimum(later, 0.0)), np.maximum(later, 0.0)
        )
        # The baseline grows less certain with the years.
        limit = course.limit * np.sqrt(1 + 0.3 * np.arange(len(depth)) / self.season)
        side = np.sign(beyond) * (np.abs(beyond) > limit)
        disturbed = side != 0
        if self.season == 12:  # one odd month does not prolong a shock
            disturbed[1:] &= (side[1:] == side[:-1]) | (np.abs(beyond) > 2 * limit)[1:]
        # A further abrupt move so soon is part of the same upheaval.
        waves = {at - start for at, size in onsets.items() if abs(size) > _ONSET_ALONE}
        last = -1
        for at in sorted({*np.flatnonzero(disturbed).tolist(), *waves}):
            if at > _LONGEST_YEARS * self.season or at - last > self.quiet * (1 + (last < 0) / 2):
                break
            if at >= 0 and (disturbed[at] or (last >= 0 and abs(course.depth[at]) > limit[at])):
                last = at
        return last

    def _left(self, course: _Course, last: int) -> float:
        """The depth that remains after the disturbed periods."""
        after = course.depth[last + 1 :]
        if len(after) >= self.quiet:
            return median(after[: self.quiet])
        return median(course.depth[-min(self.brief, max(len(after), 1)) :])

    def _end(self, course: _Course, last: int) -> int:
        """A shock that is still deep, or was disturbed a moment ago, runs to the series' end."""
        after = len(course.depth) - 1 - last
        left = self._left(course, last)
        is_deep = left > max(course.peak / 2, course.limit)
        if after < self.brief + self.season // 4 * (left > 2 * course.limit) or (
            is_deep and after <= self.quiet * (1 + (last < 0)) - 1
        ):
            return len(course.depth) - 1
        return last

    def _take(
        self, start: int, course: _Course, last: int, has_faded: bool, declared: bool
    ) -> None:
        actual, expected = self.filled[start:].copy(), course.expected
        after = len(actual) - 1 - last
        recent = min(self.brief, max(len(actual) - course.worst - 1, 1))
        # A series' own shock that is over, such as a strike, is not expected back.
        is_over = after >= max(self.brief, 2) and not (declared or self.past.is_common(start))
        moves = np.diff(course.depth, prepend=0)[
            -min(self.quiet, after - 1 if is_over else self.quiet) :
        ]
        unrest = float(np.abs(moves).mean())
        # The faster the gap has been changing, the more the very latest value counts.
        weights = min(max(2 * unrest / course.noise, 2.0), 20.0) ** steps(recent)
        gap = self._gap(actual[-recent:], expected[-recent:], weights)
        deepest = self._gap(actual[[course.worst]], expected[[course.worst]])
        lasting, tail = self._settling(actual, course, last) if after else (0.0, np.zeros(0))
        # What could be ordinary wandering is bridged, and the rest moves the past.
        moved = lasting * lasting**2 / (lasting**2 + (2 * course.noise) ** 2)
        bridge = moved + (lasting - moved) * steps(last + 1) / (last + 2)
        end = start + last + 1
        self.baselines[start:end] = expected[: last + 1]
        for series in (self.values, self.filled):
            series[:start] = self._moved(series[:start], moved)
            series[start:end] = self._moved(expected[: last + 1], bridge)
            series[end : end + len(tail)] = self._moved(series[end : end + len(tail)], tail)

        in_units = math.expm1 if self.in_ratio else float
        left = in_units(lasting if after >= self.quiet else gap) / (in_units(deepest) or math.inf)
        statistic = course.sign * course.peak / course.noise
        recovered = min(max(1 - left, 0.0), 1.0)
        self.shocks.append(
            Shock(start, end - 1, start + course.worst, statistic, recovered, declared)
        )
        aftermath = Aftermath(
            self.in_ratio,
            self.season,
            gap,
            deepest,
            gap if after else 0.0,
            unrest,
            self._relapse(course, last),
            after / self.quiet,
            has_faded,
            declared or self.past.is_common(start) or abs(statistic) > 10,
        )
        self.aftermath = None if after > 2 * self.quiet else aftermath

    def _relapse(self, course: _Course, last: int) -> float:
        """How far it deepened again after easing, beyond noise, as a share of its depth."""
        depth = course.depth[course.worst : max(last, course.worst) + 1].clip(min=0)
        again = float((depth - np.minimum.accumulate(depth)).max()) - 2 * course.noise
        return min(max(again / max(course.peak, course.noise), 0.0), 1.0)

    def _settling(self, actual: Array, course: _Course, last: int) -> tuple[float, Array]:
        """The gap that lasts, and what brings the first quiet periods to that level.

        The end of a recovery is slow enough to pass for ordinary, but it is no trend either.
        """
        width = max(self.season // 2, self.brief)
        starts = range(last + 1, min(last + 1 + 2 * self.quiet, len(actual) - width // 2), width)
        spans = [slice(at, at + width) for at in starts] or [slice(last + 1, None)]
        gaps = np.array([self._gap(actual[span], course.expected[span]) for span in spans])
        depths = np.maximum(gaps * course.sign, 0)
        nearest = int(depths.argmin())
        if depths[0] - depths[nearest] < course.noise:
            return float(gaps[0]), np.zeros(0)
        count = min(nearest * width + (width - 1) // 2, len(actual) - last - 1)
        middles = np.arange(nearest + 1) * width + (width - 1) / 2
        excess = np.interp(np.arange(count), middles, depths[: nearest + 1] - depths[nearest])
        return float(course.sign * depths[nearest]), -course.sign * excess

    def _gap(self, actual: Array, expected: Array, weights: Array | None = None) -> float:
        level, usual = (
            moments(each)[0] if weights is None else float(each.dot(weights / weights.sum()))
            for each in (actual, expected)
        )
        least = 0.1 * self.offset
        return math.log(max(level, least) / max(usual, least)) if self.in_ratio else level - usual

    def _working(self, values: Array) -> Array:
        return np.log(np.maximum(values, 0) + self.offset) if self.in_ratio else values

    def _moved(self, values: Array, by: Array | float) -> Array:
        return values * np.exp(by) if self.in_ratio else values + by
