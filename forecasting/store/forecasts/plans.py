"""Saved plans: copies of a vintage, or imported figures, that nothing later changes."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from forecasting.store.database import Transaction
from forecasting.store.decisions import Decision

if TYPE_CHECKING:
    import pandas as pd

_BOUNDED = ("forecast", "lower_80", "upper_80", "lower_95", "upper_95")
_OF_SCENARIO = ", ".join(f"coalesce(c.{name}, f.{name})" for name in _BOUNDED)
_SERIES = """
    INSERT INTO forecasting.plan_series
    SELECT s.id, :plan, s.area, s.variable, s.label, s.unit, s.level,
           CAST(:over_year AS jsonb) ->> s.variable, own.fit_id, own.first_period
    FROM ({}) own JOIN forecasting.series s ON s.id = own.series_id
"""


def all_plans(transaction: Transaction, dataset_id: int) -> list[Any]:
    sql = "SELECT * FROM forecasting.plans WHERE dataset_id = :id ORDER BY id"
    return list(transaction.run(sql, id=dataset_id))


def create_plan(
    transaction: Transaction,
    dataset_id: int,
    name: str,
    decision: Decision,
    *,
    run_id: int | None = None,
    scenario: str | None = None,
    file: str | None = None,
) -> int:
    """With the author and reason of each override that the run had."""
    return transaction.run(
        """
        INSERT INTO forecasting.plans
            (dataset_id, name, frequency, run_id, scenario, file, saved_by, reason, overrides)
        SELECT id, :name, frequency, :run, :scenario, :file, :by, :reason, (
            SELECT coalesce(jsonb_agg(own), '[]') FROM (
                SELECT DISTINCT ON (s.area, s.variable, o.period)
                       s.area, s.variable, o.period, o.value, f.statistical, o.author, o.reason
                FROM forecasting.overrides o
                JOIN forecasting.series s ON s.id = o.series_id AND s.dataset_id = :id
                JOIN forecasting.forecasts f ON f.series_id = s.id AND f.run_id = :run
                 AND f.period = o.period AND f.override = o.value
                JOIN forecasting.runs r ON r.id = :run
                ORDER BY s.area, s.variable, o.period, o.set_at > r.published_at, o.id DESC
            ) own
        )
        FROM forecasting.datasets WHERE id = :id RETURNING id
        """,
        id=dataset_id,
        name=name,
        run=run_id,
        scenario=scenario,
        file=file,
        **vars(decision),
    ).scalar_one()


def copy_vintage(
    transaction: Transaction,
    plan_id: int,
    run_id: int,
    scenario: str | None,
    over_year: Mapping[str, str],
    is_yearly: bool,
) -> None:
    """`over_year` is by variable. A series that has no forecast is kept too, for `plan explain`."""
    members = """
        SELECT series_id, CASE WHEN status <> 'failed' THEN fit_id END AS fit_id, p.first_period
        FROM forecasting.vintage_series LEFT JOIN forecasting.forecast_paths p
        USING (series_id, run_id) WHERE run_id = :run
    """
    same = (
        "(c.series_id, c.run_id, c.scenario, c.period) = (f.series_id, :run, :scenario, f.period)"
    )
    transaction.run(
        f"""
        {_SERIES.format(members)};
        INSERT INTO forecasting.plan_values
        SELECT f.series_id, :plan, :is_yearly, f.period, false, {_OF_SCENARIO},
               f.naive, f.statistical, f.forecast
        FROM forecasting.forecasts f LEFT JOIN forecasting.scenario_forecasts c ON {same}
        WHERE f.run_id = :run;
        INSERT INTO forecasting.plan_values
        SELECT f.series_id, :plan, true, f.period, true, {_OF_SCENARIO}
        FROM forecasting.years f LEFT JOIN forecasting.scenario_years c ON {same}
        WHERE f.run_id = :run;
        ANALYZE forecasting.plan_series, forecasting.plan_values
        """,
        plan=plan_id,
        run=run_id,
        scenario=scenario,
        over_year=json.dumps(over_year),
        is_yearly=is_yearly,
    )


def save_figures(
    transaction: Transaction, plan_id: int, figures: "pd.DataFrame", over_year: Mapping[str, str]
) -> None:
    """`figures` have series_id, is_year, period, is_computed and forecast."""
    from forecasting.store.bulk import copy_in

    copy_in(transaction, "forecasting.plan_values", figures.assign(plan_id=plan_id))
    members = """
        SELECT series_id, NULL::bigint AS fit_id, min(period) AS first_period
        FROM forecasting.plan_values WHERE plan_id = :plan GROUP BY series_id
    """
    transaction.run(_SERIES.format(members), plan=plan_id, over_year=json.dumps(over_year))


def approve(transaction: Transaction, plan_id: int, decision: Decision) -> None:
    transaction.run(
        """
        UPDATE forecasting.plans
        SET approved_by = :by, approval_reason = :reason, approved_at = now() WHERE id = :id
        """,
        id=plan_id,
        **vars(decision),
    )


def discard_draft(transaction: Transaction, plan_id: int) -> None:
    transaction.run(
        """
        SET LOCAL forecasting.discarding_draft = on;
        DELETE FROM forecasting.plan_values v USING forecasting.plan_series s
        WHERE s.plan_id = :id AND (v.series_id, v.plan_id) = (s.series_id, :id);
        DELETE FROM forecasting.plan_series WHERE plan_id = :id;
        DELETE FROM forecasting.plans WHERE id = :id;
        SET LOCAL forecasting.discarding_draft = off
        """,
        id=plan_id,
    )


def scenarios_of(transaction: Transaction, run_id: int) -> list[str]:
    sql = "SELECT DISTINCT scenario FROM forecasting.scenario_forecasts WHERE run_id = :run"
    return sorted(transaction.run(sql, run=run_id).scalars())


def years_rule(transaction: Transaction, run_id: int) -> dict[str, str]:
    """By variable, how the run made years of its periods."""
    sql = """
        SELECT DISTINCT variable, over_year FROM forecasting.years y
        JOIN forecasting.series s ON s.id = y.series_id WHERE run_id = :run
    """
    return dict(transaction.run(sql, run=run_id).all())


def load_series(transaction: Transaction, plan_id: int) -> "pd.DataFrame":
    from forecasting.store.bulk import read_frame

    sql = """
        SELECT series_id, area, variable, coalesce(label, variable) AS label, unit, level,
               over_year, coalesce(fit_id, 0) AS fit_id
        FROM forecasting.plan_series WHERE plan_id = %(plan)s ORDER BY series_id
    """
    return read_frame(transaction, sql, plan=plan_id)


def load_values(transaction: Transaction, plan_id: int) -> "pd.DataFrame":
    from forecasting.store.bulk import read_frame

    sql = f"""
        SELECT series_id, is_year, period, is_computed, {", ".join(_BOUNDED)}
        FROM forecasting.plan_series JOIN forecasting.plan_values USING (series_id, plan_id)
        WHERE plan_id = %(plan)s ORDER BY 1, 2, 3
    """
    return read_frame(transaction, sql, plan=plan_id)


def scores(transaction: Transaction, dataset: str) -> list[dict[str, Any]]:
    """Each plan's and each author's summed error in percent of the outcomes, on the same cells.

    It is worked out for each variable and then averaged. A plan's totals count only if it has no
    parts.
    """
    errors = ", ".join(
        f"100 * sum(abs({name} - actual)) / nullif(sum(abs(actual)), 0) AS {name}"
        for name in ("own", "naive", "statistical", "overridden")
    )
    rows = transaction.run(
        f"""
        SELECT source, name, sum(figures)::int AS figures, avg(own) AS own, avg(naive) AS naive,
               avg(statistical) AS statistical, avg(overridden) AS overridden
        FROM (
            SELECT source, name, count(*) AS figures, {errors}
            FROM (
                SELECT 'plan' AS source, plan AS name, variable, actual, planned AS own, naive,
                       statistical, overridden,
                       rank() OVER (PARTITION BY plan ORDER BY naive IS NULL, is_total) AS choice
                FROM reporting.plan_errors WHERE dataset = :dataset
                UNION ALL
                SELECT 'overrides of', author, variable, actual, overridden, naive, statistical,
                       overridden, 1
                FROM reporting.override_errors WHERE dataset = :dataset
            ) cells
            WHERE choice = 1 GROUP BY source, name, variable
        ) by_variable
        GROUP BY source, name ORDER BY source DESC, name
        """,
        dataset=dataset,
    )
    return [dict(row) for row in rows.mappings()]


def load_scenario_years(transaction: Transaction, run_id: int | None) -> "pd.DataFrame":
    from forecasting.store.bulk import read_frame

    sql = """
        SELECT series_id, scenario, period, forecast FROM forecasting.scenario_years
        WHERE run_id = %(run)s ORDER BY 2
    """
    return read_frame(transaction, sql, run=run_id)
