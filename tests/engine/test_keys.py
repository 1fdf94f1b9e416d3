"""Keys in the Python call, the totals that they give, and the ways to reconcile those."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import forecasting
from forecasting.errors import UsageError

STATES = {"Ash": "North", "Birch": "North", "Cedar": "South", "Dove": "South"}
BY = {"by": "region/state * product"}


def sales(years=range(2008, 2022)):
    rng = np.random.default_rng(3)
    rows = [
        (STATES[state], state, good, year, 100 * (at + 1) + 3 * (year - 2008) + rng.normal(0, 4))
        for at, (state, good) in enumerate(product(STATES, ("gas", "oil")))
        for year in years
    ]
    return pd.DataFrame(rows, columns=["region", "state", "product", "period", "value"])


def next_year(frame, **settings):
    return forecasting.forecast(frame, 1, "naive", jobs=1, **settings)


@pytest.mark.parametrize("method", ["bottom_up", "min_trace", "top_down", "middle_out"])
def test_each_total_is_the_sum_of_the_series_that_have_its_keys(method):
    hierarchy = BY | {"method": method}
    found = forecasting.forecast(sales(), 1, "theta", jobs=1, hierarchy=hierarchy).forecasts
    lowest, totals = found[~found["is_total"]], found[found["is_total"]]
    assert (len(lowest), len(totals)) == (8, 13)
    for _, total in totals.iterrows():
        keys = total[["region", "state", "product"]].dropna()
        parts = lowest[(lowest[keys.index] == keys).all(axis="columns")]
        assert total["forecast"] == pytest.approx(parts["forecast"].sum())


@pytest.mark.parametrize(("method", "kept"), [("top_down", "Total"), ("middle_out", "North")])
def test_a_level_keeps_its_own_forecast_and_is_shared_out_by_those_below(method, kept):
    frame = sales().query("product == 'gas'").drop(columns="product")
    hierarchy = {"by": "region/state", "method": method}
    result = forecasting.forecast(frame, 1, "ets", jobs=1, hierarchy=hierarchy)
    found = result.forecasts.set_index("area")
    assert found["forecast"][kept] == pytest.approx(found["unreconciled"][kept])
    own = found["unreconciled"]
    share = own["Ash"] / (own["Ash"] + own["Birch"])
    assert found["forecast"]["Ash"] == pytest.approx(share * found["forecast"]["North"])


@pytest.mark.parametrize("name", ["Total", "Nation"])
def test_a_delivered_total_is_known_by_its_name_or_its_sums(name):
    frame = sales().drop(columns="region")
    total = frame.groupby(["product", "period"], as_index=False)["value"].sum().assign(state=name)
    series = next_year(pd.concat([frame, total]), hierarchy={"by": "state"}).series
    assert series.loc[series["is_total"], "area"].tolist() == [name, name]
    assert len(series) == 10


@pytest.mark.parametrize(
    ("state", "good", "years"),
    [("Total", None, 2), ("Total", "any fuel", 5), ("Nation", None, 5), ("Nation", "any fuel", 5)],
)
@pytest.mark.parametrize("measures", [["sold"], ["sold", "made"]])
def test_a_grand_total_without_subtotals_is_no_part(state, good, years, measures):
    cells = [("Ash", "gas", 100), ("Ash", "oil", 250), ("Birch", "gas", 410), ("Birch", "oil", 40)]
    rows = [
        (*labels, measure, 2015 + year, value * times)
        for *labels, value in [*cells, (state, good, 800)]
        for times, measure in enumerate(measures, 1)
        for year in range(years)
    ]
    frame = pd.DataFrame(rows, columns=["state", "product", "measure", "period", "value"])
    found = next_year(frame, hierarchy={"by": "state * product"}).forecasts
    expected = [40, 100, 250, 410], [290, 350, 450, 510, 800]
    for is_total, values in enumerate(expected):
        own = found.loc[found["is_total"] == is_total, "forecast"]
        wanted = [value * (n + 1) for value in values for n in range(len(measures))]
        assert sorted(own) == pytest.approx(sorted(wanted))


def test_an_empty_label_that_parts_have_stays_a_part():
    cells = [("Ash", "gas", 100), ("Ash", None, 30), ("Birch", "gas", 410), ("Birch", None, 40)]
    cells += [("Total", "gas", 510), ("Total", None, 70)]
    rows = [(*cell, year) for cell in cells for year in range(2015, 2020)]
    frame = pd.DataFrame(rows, columns=["state", "product", "value", "period"])
    found = next_year(frame, hierarchy={"by": "state * product"}).forecasts
    assert found["forecast"].max() == pytest.approx(580)


def test_the_settings_have_the_last_word_on_totals():
    frame = sales().drop(columns="region").replace("Ash", "Total")
    series = next_year(frame, hierarchy={"totals": {"state": []}}).series
    assert not series["is_total"].any()


def test_nixtla_s_frame_gets_its_ids_back():
    days = pd.date_range("2020-01-31", periods=30, freq="ME")
    rows = [(n, day, 10.0 * n + at, at / 7) for n in (7, 12) for at, day in enumerate(days)]
    result = next_year(pd.DataFrame(rows, columns=["unique_id", "ds", "y", "price"]))
    found = result.forecasts.set_index("unique_id")
    assert found["forecast"].to_dict() == pytest.approx({7: 99, 12: 149})
    assert set(found["period"]) == {pd.Timestamp("2022-07-01")}
    for name in ("series", "series_status", "models", "forecast_years", "attention", "residuals"):
        assert "unique_id" in getattr(result, name), name


def test_a_key_gives_way_to_a_column_of_ours():
    found = next_year(sales().rename(columns={"product": "model"})).forecasts
    assert set(found["model_key"]) == {"gas", "oil"}
    assert set(found["model"]) == {"naive"}


def test_further_columns_beside_area_and_variable_change_nothing():
    frame = sales().rename(columns={"state": "area", "product": "variable"})
    with_more, plain = (next_year(own).forecasts for own in (frame, frame.drop(columns="region")))
    pd.testing.assert_frame_equal(with_more, plain)


def test_a_key_selects_in_the_settings():
    variables = {"product=gas": {"label": "Gas", "unit": "GWh", "whole_numbers": True}}
    result = next_year(sales(), variables=variables)
    described = result.series.fillna("").groupby("product")[["label", "unit"]].first()
    assert described.to_numpy().tolist() == [["Gas", "GWh"], ["oil", ""]]
    is_whole = result.forecasts["forecast"] % 1 == 0
    assert is_whole.equals(result.forecasts["product"] == "gas")


def test_a_key_that_the_frame_lacks_is_named():
    with pytest.raises(UsageError, match="keys: the frame has no column sector"):
        next_year(sales(), keys=["state", "sector"])


def test_backtests_recommend_a_method_where_the_total_is_the_steadier():
    """The parts trade large random amounts, which cancel in their growing total."""
    rng, years = np.random.default_rng(0), np.arange(1990, 2022)
    swings = rng.normal(0, 60, (6, len(years))).cumsum(axis=1)
    values = 2000 + 10 * (years - 1990) + swings - swings.mean(axis=0)
    frame = pd.DataFrame(values, list("ABCDEF"), years).rename_axis(index="state", columns="period")
    frame = frame.stack().rename("value").reset_index()
    advice = forecasting.forecast(frame, 3, jobs=1, hierarchy={"by": "state"}).advice
    method = advice.rpartition("method: ")[2]
    assert method in ("min_trace", "top_down")
    hierarchy = {"by": "state", "method": method}
    assert forecasting.forecast(frame, 3, jobs=1, hierarchy=hierarchy).advice is None
