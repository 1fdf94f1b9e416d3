"""Each kind of sentence is said of series that were simulated so, and not of others."""

import re

import numpy as np
import pandas as pd
import pytest
from hijridate import Hijri

import forecasting
from forecasting.engine.answers.digits import amount, unit_for

COUNT = 20
YEARS, MONTHS = np.arange(24), np.arange(72)
SEASON = (
    80 * np.cos(2 * np.pi * (MONTHS - 6) / 12) + 40 * (MONTHS % 12 == 6) - 40 * (MONTHS % 12 == 0)
)
YEARLY = {
    "flat": 0 * YEARS,
    "rising": 25 * YEARS,
    "falling": -15 * YEARS,
    "outlier": 300 * (YEARS == 15),
    "step": -300 * (YEARS >= 12),
    "last": 300 * (YEARS == 23),
}
MONTHLY = {
    "plain": 0 * MONTHS,
    "seasonal": SEASON,
    "shock": -600 * np.where(MONTHS >= 38, 0.7 ** (MONTHS - 38.0), 0),
}
SENTENCES = {
    r"a rise of \d+%": {"rising"},
    r"a fall of \d+%": {"falling", "last"},
    "much as|neither a rise": {"flat", "outlier", "step", "plain", "seasonal", "shock"},
    "usually highest": {"seasonal"},
    "highest around July and lowest around January": {"seasonal"},
    "value of 2015 is far above its neighbours and is set aside": {"outlier"},
    "fall in 2012 is taken as a lasting step": {"step"},
    "last value is oddly high": {"last"},
    r"fall from 2003-03 to 200\d-\d\d is taken as a shock": {"shock"},
    "rests on|planner|vintage|worked out|parts|follows": set(),
}  # fmt: skip


@pytest.fixture(scope="module")
def said(frame_of):
    random, found = np.random.default_rng(3), {}
    for frequency, kinds in (("yearly", YEARLY), ("monthly", MONTHLY)):
        shapes = np.repeat(list(kinds.values()), COUNT, axis=0)
        frame = frame_of(*1000 + shapes + random.normal(0, 10, shapes.shape), frequency=frequency)
        summaries = forecasting.forecast(
            frame, 12 if frequency == "monthly" else 5, jobs=1
        ).models.summary
        found |= {kind: summaries[at * COUNT : (at + 1) * COUNT] for at, kind in enumerate(kinds)}
    return found


@pytest.mark.xdist_group("words")
@pytest.mark.parametrize("sentence", SENTENCES)
def test_a_sentence_is_said_where_it_is_true_and_not_elsewhere(said, sentence):
    counts = {kind: summaries.str.contains(sentence).sum() for kind, summaries in said.items()}
    assert {kind for kind, count in counts.items() if count >= 0.85 * COUNT} == SENTENCES[
        sentence
    ], counts
    if "fall of" in sentence:
        # After the step the level is 700. From a last value that noise put 2% higher, it is a fall.
        last = said["step"].str.extract(r"a fall of \d+% from (\d+)")[0].astype(float)
        counts["step"] -= (last > 1.02 * 700).sum()
    assert {kind for kind, count in counts.items() if count > 0.05 * COUNT} == SENTENCES[
        sentence
    ], counts


@pytest.mark.xdist_group("words")
def test_the_figures_in_the_sentences_are_near_the_truth(said):
    def figures(kind, pattern):
        return said[kind].str.replace(",", "").str.extract(pattern).astype(float).to_numpy()

    assert np.median(figures("rising", r"about (\d+) in 2028")) == pytest.approx(1700, rel=0.02)
    assert figures("seasonal", r"total about (\d+) in the 12 months to 2006-12") == pytest.approx(
        12_000, rel=0.02
    )
    low, high = figures("flat", r"between (\d+) and (\d+)").mean(axis=0)
    assert (low, high) == pytest.approx((1000 - 12.8, 1000 + 12.8), abs=6)
    assert all(summaries.str.count(r"\.( |$)").between(2, 3).all() for summaries in said.values())


def test_a_forecast_that_rests_on_others_or_on_little_says_so(frame_of):
    frame = pd.concat(frame_of([50, 54, 51, 57], [20, 25, 22, 21], variable=name) for name in "ab")
    models = forecasting.forecast(
        frame, 2, hierarchy={"areas": {"All": ["000", "001"]}},
        derived={"c": {"ratio": ["a", "b"]}}, cohorts=[{"variables": ["a", "b"]}],
    ).models  # fmt: skip
    summary = models.set_index(["area", "variable"]).summary
    assert "sum of its 2 parts" in summary["All", "b"]
    assert "follows a, a year later" in summary["000", "b"]
    assert "worked out from a and b" in summary["001", "c"]
    assert summary.str.contains("rests on only 4 values").all()


@pytest.mark.parametrize(
    ("value", "half_width", "written"),
    [
        (227_068_150, 9e6, "227 million"),
        (227_068_150, 60e6, "230 million"),
        (2_036_987_152, 3e8, "2.0 billion"),
        (8.137, 1.8, "8.1"),
        (143_305, 30, "143,300"),
        (-0.04, 3, "-0.040"),
    ],
)
def test_a_number_has_the_digits_that_its_band_supports(value, half_width, written):
    assert amount(value, unit_for(value, half_width)) == written


@pytest.mark.parametrize("frequency", ["yearly", "quarterly", "monthly"])
def test_odd_series_all_get_sound_answers(frame_of, frequency):
    random, histories = np.random.default_rng(5), []
    for number in range(90):
        values = random.normal(
            random.choice([0, 1, 50]), random.choice([0, 1]), random.integers(1, 40)
        )
        values = [values, values.round(), np.maximum(values.round(), 0)][number % 3]
        values[1:-1][random.random(len(values[1:-1])) < random.choice([0, 0.3])] = np.nan
        histories.append(values * random.choice([1e-12, 1, 1, 1e14]))
    frame = frame_of(*histories, frequency=frequency).dropna()
    result = forecasting.forecast(
        frame, 14, jobs=1, quantiles=[0.01, 0.6], thresholds={"x": {"above": 1}}
    )
    named = result.models.merge(result.forecasts[["area"]].drop_duplicates()).summary
    assert len(named) > 80 and named.notna().all()
    assert [text for text in named if re.search(r"\b(nan|inf|None)\b|-0(\.0+)?[ ,]", text)] == []
    bounds = result.forecast_years[["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]]
    assert (np.diff(bounds) >= 0).all() and np.isfinite(result.quantiles.value).all()
    assert result.risks.eval("0 <= chance <= chance_by_then <= 1").all()


def test_a_festival_that_moves_is_no_season(frame_of):
    starts = [Hijri(year, 9, 1).to_gregorian() for year in range(1419, 1430)]
    days = pd.concat(pd.Series(1.0, pd.date_range(start, periods=29)) for start in starts)
    share = days.resample("MS").sum()["2000":"2007"] / 29
    frame = frame_of(
        1000 + 300 * share + np.random.default_rng(0).normal(0, 5, 96), frequency="monthly"
    )
    result = forecasting.forecast(frame, 12, calendar={"country": "IQ"})
    assert result.forecasts.forecast.idxmax() == 8  # Ramadan of 2008 was September
    assert not re.search("highest around (?!September)", result.models.summary.item())
