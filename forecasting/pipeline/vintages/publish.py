"""Assembles a run's vintage, checks it, and switches readers to it in one transaction."""

import hashlib
import time
from collections.abc import Sequence

import pandas as pd

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import RETIRED
from forecasting.periods import Frequency
from forecasting.pipeline.data_docs import keep_data_docs
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.answers import save_answers, with_summaries
from forecasting.pipeline.vintages.planner_inputs import to_inputs
from forecasting.pipeline.vintages.risk_alerts import review_risks
from forecasting.pipeline.vintages.rows import VintageRows, build_vintage
from forecasting.pipeline.vintages.snapshot import Prepared, Snapshot, load_snapshot
from forecasting.quality.suites import Result, at_frequency, describe
from forecasting.quality.vintage import check_vintage
from forecasting.store import datasets
from forecasting.store.data import findings
from forecasting.store.database import Transaction
from forecasting.store.forecasts import fits, runs, vintages
from forecasting.store.forecasts.runs import Run
from forecasting.store.watching import alerts
from forecasting.system.heap import hand_back
from forecasting.text.wording import counted


def publish_run(
    service: Service, dataset: Dataset, run_id: int, prepared: Prepared | None = None
) -> Run:
    """The run as it ended. Calling it again changes nothing, unless more shards have finished."""
    started = time.perf_counter()
    with service.database.transaction() as transaction:
        run = runs.get_run(transaction, run_id)
        if not runs.may_write(transaction, run):
            return run
        members = vintages.load_members(transaction, run.id)
        if run.status == "published":
            if members["unfinished"].sum() == run.series_unfinished:
                return run
            run = runs.continue_run(transaction, run)
        results = _publish(transaction, dataset, run, members, prepared)
        runs.add_timing(transaction, run.id, "publish", time.perf_counter() - started)
        run = runs.get_run(transaction, run.id)
    if results:
        keep_data_docs(service, dataset, f"run {run.id}", results)
    return run


def _publish(
    transaction: Transaction,
    dataset: Dataset,
    run: Run,
    members: pd.DataFrame,
    prepared: Prepared | None,
) -> list[Result]:
    counts = {
        "total": len(members),
        "fitted": int(members["fitted"].sum()),
        "fallback": int((members["status"] == "fallback").sum()),
        "failed": int(members["status"].isin(["failed", "stale"]).sum()),
        "ended": int((members["status"] == "ended").sum()),
        "unfinished": int(members["unfinished"].sum()),
    }
    vintage_hash = _vintage_hash(run, members)
    latest = runs.latest_vintage(transaction, dataset.id)
    # A reselection that was under way at a rollback does not end it.
    turned_down = runs.rollback_in_force(transaction, dataset.id)
    repeats = turned_down and (turned_down.snapshot, turned_down.inputs_hash) == (
        run.snapshot,
        run.inputs_hash,
    )
    if repeats or (latest and latest.vintage_hash == vintage_hash):
        runs.finish_run(transaction, run.id, "unchanged", counts)
        _settle_alerts(transaction, run, members)
        return []

    settings = Settings.model_validate(run.settings)
    frequency = datasets.frequency_of(transaction, dataset.name)
    snapshot = (
        prepared.snapshot if prepared else load_snapshot(transaction, run, frequency, settings)
    )
    hand_back()
    vintage = _build(transaction, run, members, snapshot, frequency, settings)
    hand_back()
    members, forecasts = vintage.members, vintage.forecasts
    horizon = settings.horizon_for(frequency)
    results = check_vintage(members, forecasts, horizon, settings.variables, dataset.config.quality)
    results = at_frequency(results, frequency)
    findings.save_results(transaction, dataset.id, results, run_id=run.id)
    if failures := [result for result in results if result.action == "fail"]:
        runs.finish_run(transaction, run.id, "blocked", counts, failures[0].detail)
        _alert_of_block(transaction, run, failures)
        return results

    hand_back()
    members = with_summaries(transaction, dataset.name, members, vintage.answers)
    hand_back()
    vintages.save_vintage(transaction, run.id, members, forecasts, vintage.further)
    save_answers(transaction, run.id, members, vintage.answers, frequency)
    _alert_of_scenarios(transaction, run, vintage.faulty_scenarios)
    runs.save_advice(transaction, run.id, vintage.advice)
    reason = f"{counts['unfinished']} series were not fitted." if counts["unfinished"] else None
    runs.finish_run(transaction, run.id, "published", counts, reason, vintage_hash)
    _alert_of_endings(transaction, run, members, latest)
    runs.point_to(transaction, run)
    review_risks(transaction, dataset.id, settings)
    _settle_alerts(transaction, run, members)
    return results


def _vintage_hash(run: Run, members: pd.DataFrame) -> str:
    fitted_from = members[["series_id", "fit_id", "unfinished"]].fillna(0).to_numpy("int64")
    return hashlib.sha256(run.inputs_hash.encode() + fitted_from.tobytes()).hexdigest()


def _build(
    transaction: Transaction,
    run: Run,
    members: pd.DataFrame,
    snapshot: Snapshot,
    frequency: Frequency,
    settings: Settings,
) -> VintageRows:
    usable = members["fit_id"].where(members["status"] != "failed").fillna(0).tolist()

    def fetch(positions: Sequence[int]) -> list[bytes]:
        return fits.states_in_order(transaction, [usable[at] for at in positions])

    return build_vintage(
        members,
        snapshot.dataset,
        fetch,
        settings,
        to_inputs(runs.load_inputs(transaction, run.id), frequency),
    )


def _alert_of_block(transaction: Transaction, run: Run, failures: list[Result]) -> None:
    found = pd.concat([result.findings for result in failures])
    alert = make_alert(
        "blocked",
        "vintage",
        "error",
        f"Run {run.id} was not published. It failed the check {failures[0].check}.",
        "Readers still see the previous forecasts. See: forecasting export data_quality",
        (describe(row, failures[0].frequency) for row in found[:LISTED].itertuples()),
        len(found),
        cause=" ".join([*(result.check for result in failures), *found["area"].unique()[:LISTED]]),
    )
    alerts.raise_alert(transaction, run.dataset_id, alert)


def _alert_of_scenarios(transaction: Transaction, run: Run, faulty: dict[str, str]) -> None:
    faulty = runs.load_inputs(transaction, run.id).get("faulty_scenarios", {}) | faulty
    if not (problems := [f"{name}: {problem}." for name, problem in faulty.items()]):
        alerts.clear_alert(transaction, run.dataset_id, "configuration", "scenarios")
        return
    summary = f"{counted(len(faulty), 'scenario')} could not be worked out."
    advice = "The ordinary forecasts and the other scenarios were published."
    alert = make_alert(
        "configuration", "scenarios", "warning", summary, advice, problems, cause=" ".join(problems)
    )
    alerts.raise_alert(transaction, run.dataset_id, alert)


def _alert_of_endings(
    transaction: Transaction, run: Run, members: pd.DataFrame, previous: Run | None
) -> None:
    """Readers lose these series' forecasts. The alert stands until the next vintage."""
    alerts.clear_alerts(transaction, run.dataset_id, "ended")
    if previous is None:
        return
    known = members["series_id"].isin(vintages.ended_in(transaction, previous.id))
    ended = members[(members["status"] == "ended") & ~known & (members["reason"] != RETIRED)]
    if len(ended):
        alert = make_alert(
            "ended",
            str(run.id),
            "warning",
            f"{len(ended):,} series have ended, and are no longer forecast.",
            "If they are only late, deliver their values or raise ended_after.",
            (f"{row.area}, {row.variable}: {row.reason}" for row in ended[:LISTED].itertuples()),
            len(ended),
        )
        alerts.raise_alert(transaction, run.dataset_id, alert)


def _settle_alerts(transaction: Transaction, run: Run, members: pd.DataFrame) -> None:
    alerts.clear_alerts(transaction, run.dataset_id, "blocked")
    unfinished = members[members["unfinished"]]
    if unfinished.empty:
        for key in ("run", "unfinished"):
            alerts.clear_alert(transaction, run.dataset_id, "run_failed", key)
        return
    alert = make_alert(
        "run_failed",
        "unfinished",
        "error",
        f"Run {run.id} did not finish fitting {len(unfinished):,} series.",
        "The others were published. The next run takes these up again.",
        (f"{row.area}, {row.variable}: {row.reason}" for row in unfinished[:LISTED].itertuples()),
        len(unfinished),
    )
    alerts.raise_alert(transaction, run.dataset_id, alert)
