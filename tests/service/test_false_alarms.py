"""True values raise no alarm, and wrong ones still do."""

import numpy as np
import pytest

from benchmarks.false_alarms import SETTINGS, simulate
from forecasting.config import load_config
from forecasting.pipeline.service import open_service

SUMMER = [
    *(318.6, 261.2, 266.6, 215.6, 113.3, 42.8, 0, 13.7, 57.5, 109.3, 202.1, 366.6),
    *(391.6, 307.9, 276.4, 285.4, 193.8, 34.4, 0, 0, 21.7, 129.1, 235.9, 295.9),
    *(325.0, 258.0, 294.5, 225.2, 116.7, 0),
]
SHUT_IN_JULY = [0 if month % 12 == 6 else 900 + 7 * (month * 5 % 9) for month in range(31)]
COUNTS = [4, 7, 6, 8, 6, 6, 3, 5, 9, 4, 7, 6, 7, 6]
# A history, its next value, and the check that must hold it.
CASES = {
    "six then one": (COUNTS, 1, None),
    "one then six": ([1, 0, 2, 1, 1, 0, 1, 3, 1, 2, 1, 1, 1], 6, None),
    "short count": ([6], 1, None),
    "summer": (SUMMER, 15.4, None),
    "count times ten": (COUNTS, 60, "unit_slip"),
    "count over ten": (COUNTS, 0.6, "unit_slip"),
    "large count over ten": ([10 * count + 200 for count in COUNTS], 26, "unit_slip"),
    "summer times 1000": (SUMMER, 15400, "unit_slip"),
    "reopening over ten": (SHUT_IN_JULY, 92, "unit_slip"),
}


def month(number):
    return f"{2020 + number // 12}-{number % 12 + 1:02}"


@pytest.fixture(scope="module")
def held(new_site, migrated):
    site = new_site(migrated)
    site.settings(quality={"reject_share": 1})
    histories = [
        (name, "v", month(40 - len(past) + at), value)
        for name, (past, *_) in CASES.items()
        for at, value in enumerate(past)
    ]
    site.ingest(histories)
    site.ingest([(name, "v", month(40), value) for name, (_, value, _) in CASES.items()], code=3)
    rows = site.query("SELECT area, check_name, reason FROM reporting.quarantine")
    return {area: (check, reason) for area, check, reason in rows}


@pytest.mark.parametrize("name", CASES)
def test_near_zero_only_a_change_beyond_the_noise_is_a_slip(held, name):
    assert held.get(name, [None])[0] == CASES[name][2]


def test_a_gap_allows_for_drift_and_no_more(site):
    """The range is 2,000 to 2,300 and the largest change 300, so 3,000 beyond it is allowed."""
    cases = {  # the months without a value, and the value after them
        "negative": (1, -2200),
        "negative, much later": (12, -2200),
        "tripled": (1, 6600),
        "drifted": (12, 6600),
        "ordinary": (1, 2250),
    }
    site.settings(quality={"reject_share": 1})
    site.ingest([(name, "v", month(at), 2000 + at % 4 * 100) for name in cases for at in range(30)])
    rows = [(name, "v", month(30 + gap), value) for name, (gap, value) in cases.items()]
    site.ingest(rows, code=3)
    assert dict(site.query("SELECT area, check_name FROM reporting.quarantine")) == dict.fromkeys(
        ("negative", "negative, much later", "tripled"), "implausible"
    )


def test_a_reason_does_not_call_an_earlier_value_the_last(held):
    assert "132 times the last value other than zero, 116.7." in held["summer times 1000"][1]
    assert "10 times the last value, 6." in held["count times ten"][1]


def test_stable_series_are_quiet_and_a_break_is_told(site):
    (site.home / "forecasting.yml").write_text(SETTINGS)
    with open_service(config=load_config(site.home), url=site.url) as service:
        alerts, held, (told,) = simulate(service, seed=7, count=80, months=8, breaks=(6,))
    assert (alerts, held) == ([], 0)
    assert told.month and told.named >= 5 and told.others <= 2


@pytest.mark.parametrize("count", [1, 30, 30_000])
def test_more_series_bring_no_more_chance_alerts(count):
    from forecasting.quality.track_record import beyond_chance, chances

    random = np.random.default_rng(count)

    def picked(errors):
        return beyond_chance(chances(errors), count).any(axis=1)

    assert sum(picked(random.standard_t(10, (count, 6))).any() for _ in range(50)) <= 1
    errors = random.standard_normal((count, 6))
    errors[0] += 5
    assert np.flatnonzero(picked(errors)).tolist() == [0]
