"""One staged batch becomes observations, quarantine entries and alerts, all or nothing."""

from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd

from forecasting.alerts.messages import LISTED, gist, make_alert
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.pipeline.catalogue import current_settings, describe_series
from forecasting.pipeline.data_docs import keep_data_docs
from forecasting.pipeline.intake import rejections
from forecasting.pipeline.intake.identifying import arriving_keys, staged_rows
from forecasting.pipeline.intake.screening import passed_over
from forecasting.pipeline.observed.asserted import KEY, is_among
from forecasting.pipeline.observed.computed import merger_of, store_computed
from forecasting.pipeline.service import Dataset, Service
from forecasting.quality.advice import after_a_rebase
from forecasting.quality.blocks import as_text
from forecasting.quality.corrections import corrected_entries
from forecasting.quality.evidence import Context
from forecasting.quality.gate import Verdict, entry_keys, judge
from forecasting.quality.suites import Result, describe, load_library
from forecasting.store import datasets, decisions
from forecasting.store.bulk import pack, unpack
from forecasting.store.data import batches, findings, observations, series, series_keys
from forecasting.store.data.batches import Batch
from forecasting.store.database import Lock, Transaction
from forecasting.store.watching import alerts
from forecasting.system.heap import hand_back
from forecasting.text.keys import Keys, folded
from forecasting.text.wording import counted, was_rejected

_LONGEST_RAW_TEXT = 10_000
_OBSERVED = ["area", "variable", "period", "period_text", "value", "flag"]


def admit(service: Service, dataset: Dataset, batch_id: int) -> None:
    # Its import keeps hold of the functions that led to it, and would keep all their rows.
    load_library()
    with service.database.transaction() as transaction:
        # The caller's lock ends if the server restarts; this one cannot end before the commit.
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        batch = batches.find_batch(transaction, batch_id)
        if batch is None or batch.status != "staged":
            return
        results = admit_in(transaction, service, dataset.renewed(transaction), batch)
    hand_back()
    if results:
        keep_data_docs(service, dataset, f"batch {batch.id}", results)


def admit_in(
    transaction: Transaction, service: Service, dataset: Dataset, batch: Batch
) -> list[Result]:
    """A batch that was rejected before is here by an operator's wish, and is not rejected again."""
    staged = batches.load_frame(transaction, batch.id, "rows")
    if staged is None:
        _reject(transaction, batch, str(batch.reason), pd.DataFrame(), {})
        return []
    rows, keyed = staged_rows(transaction, batch, staged)
    known = series_keys.load_keys(transaction, dataset.id)
    names = observations.load_series_names(transaction, dataset.id)
    spelled = {
        (folded(a), folded(v)): (a, v)
        for a, v in zip(names["area"], names["variable"], strict=True)
    }
    was_interpreted = bool(keyed)  # a file of areas and variables leaves nothing to check
    keyed = arriving_keys(rows, keyed, known, spelled)
    dataset = replace(
        dataset, config=current_settings(transaction, dataset.id, dataset.written, keyed)
    )
    keyed = {name: keys for name, keys in keyed.items() if keys != known.get(name, Keys())}
    del known, spelled
    entries = findings.load_entries(transaction, dataset.id, "open", "discarded")
    history = observations.load_history(transaction, dataset.id)
    history = history[~history["is_computed"]]
    context = _context(transaction, service, dataset, batch, history, entries)
    hand_back()
    discarded = entries[entries["status"] == "discarded"]
    screen = partial(passed_over, transaction, batch, history=history)
    verdict = judge(rows, context, dataset.config, discarded, screen)
    hand_back()
    findings.save_results(transaction, dataset.id, verdict.results, batch_id=batch.id)
    held = verdict.held
    newly_held = _quarantine(transaction, batch, held, entries)
    if verdict.rejection and batch.status == "staged":
        _reject(transaction, batch, verdict.rejection, held, verdict.rejected().counts())
    else:
        batches.add_notes(transaction, batch.id, verdict.notes)
        _accept(transaction, batch, verdict, context, history, entries)
        _alert_of_quarantine(transaction, batch, newly_held)
        if was_interpreted and not service.reporter.is_attended():
            _tell_of_layout(transaction, dataset, batch)
        series_keys.save_keys(transaction, dataset.id, batch.id, keyed)
        if series.mergers(transaction, dataset.id):
            settings = dataset.renewed(transaction).config
            store_computed(transaction, dataset.id, context.frequency, settings)
        if keyed or dataset.config.relates_series:
            describe_series(transaction, dataset.id, dataset.written)
    rejections.clear_settled(transaction, dataset.id)
    return verdict.results


def _context(
    transaction: Transaction,
    service: Service,
    dataset: Dataset,
    batch: Batch,
    history: pd.DataFrame,
    entries: pd.DataFrame,
) -> Context:
    known = datasets.ensure_dataset(transaction, dataset.name).frequency
    # With no readable period every row fails, whichever frequency it is judged by.
    frequency = known or Frequency(batch.frequency or Frequency.YEARLY)
    stored, quality = observations.standing(history), dataset.config.quality
    suites = [service.config.path(path) for path in quality.suites]
    names = observations.load_series_names(transaction, dataset.id)
    merger = merger_of(transaction, dataset.id, history, dataset.config)
    merged = merger.values().dropna()
    rebased = entries[(entries["status"] == "open") & (entries["check_name"] == "rebase")]
    return Context(
        frequency,
        names,
        stored.assign(ordinal=to_ordinals(stored["period"], frequency)),
        dataset.config.variables,
        quality.model_copy(update={"suites": suites}),
        date.today(),
        merged=merged.assign(ordinal=to_ordinals(merged["period"], frequency)),
        not_awaited={*merger.hidden, *series.retired(transaction, dataset.id)},
        held_as_rebased=set(names.merge(rebased[["area", "variable"]])["series"]),
        replaces=batch.replaces,
    )


def _quarantine(
    transaction: Transaction, batch: Batch, held: pd.DataFrame, entries: pd.DataFrame
) -> pd.DataFrame:
    """Add an entry for each held row that does not repeat one, and return those rows."""
    keys, earlier = entry_keys(held), entry_keys(entries)
    findings.note_repeats(transaction, entries["id"][earlier.isin(set(keys))].tolist(), batch.id)
    new = held[~keys.isin(set(earlier))]
    if len(new):
        lines = unpack(batches.load_frame(transaction, batch.id, "lines") or b"")
        raw = new["line"].map(lines.set_index("line")["raw_text"].str[:_LONGEST_RAW_TEXT])
        rows = new.assign(raw_text=raw.str.replace("\0", ""), check_name=new["check"])
        findings.add_entries(transaction, batch.dataset_id, batch.id, rows)
    return new


def _accept(
    transaction: Transaction,
    batch: Batch,
    verdict: Verdict,
    context: Context,
    history: pd.DataFrame,
    entries: pd.DataFrame,
) -> None:
    rows, counts = verdict.rows, verdict.counts()
    changes = rows.loc[rows["outcome"] == "accepted", _OBSERVED].rename(
        columns={"period_text": "label"}
    )
    confirmed = rows.loc[(rows["outcome"] == "unchanged") & (rows["series"] > 0), KEY]
    if batch.replaces:
        lacking = history.drop_duplicates(KEY, keep="last")
        lacking = lacking[~is_among(lacking, rows[~rows["missing"]], KEY)]
        removed = lacking.dropna(subset="value")[KEY].merge(context.series, on="series")
        # It vouches for the cells that are empty already, or a withdrawal could fill them again.
        confirmed = pd.concat([confirmed, lacking.loc[lacking["value"].isna(), KEY]])
        changes = pd.concat([as_text(changes), removed], ignore_index=True)
        counts["removed"] = len(removed)
        decision = decisions.Decision(str(batch.decided_by), batch.reason)
        subject = f"batch {batch.id}, {batch.name}: {counted(len(removed), 'value')} withdrawn"
        decisions.record(transaction, batch.dataset_id, "replace", subject, decision)
    observations.append_observations(transaction, batch.dataset_id, batch.id, changes)
    if counts["accepted"]:
        datasets.set_frequency(transaction, batch.dataset_id, context.frequency)
    if len(confirmed):
        batches.save_frame(transaction, batch.id, "confirmed", pack(confirmed))
    findings.save_warnings(transaction, batch.dataset_id, batch.id, verdict.results)
    if len(still_open := entries[entries["status"] == "open"]):
        corrected = corrected_entries(still_open, rows)
        if batch.replaces:
            corrected += still_open["id"][
                ~entry_keys(still_open).isin(set(entry_keys(verdict.held)))
            ].tolist()
        findings.close_entries(transaction, corrected, "corrected", f"Batch {batch.id} settled it.")
    status = "partial" if counts["quarantined"] else "accepted"
    batches.finish_batch(transaction, batch.id, status, counts)
    rejections.clear_answered(transaction, batch, rows, context.frequency.value)


def _tell_of_layout(transaction: Transaction, dataset: Dataset, batch: Batch) -> None:
    if batch.first_reading:
        series, *names = batch.first_reading.splitlines()
        notice = make_alert(
            "new_layout",
            str(batch.id),
            "warning",
            f"{batch.name} has a layout that is new to {dataset.name}, and was read as {series}.",
            "If that is right, do nothing. `forecasting series name-by` names them by other keys.",
            names,
        )
        alerts.give_notice(transaction, notice, dataset.id)


def _reject(
    transaction: Transaction, batch: Batch, reason: str, held: pd.DataFrame, counts: dict[str, int]
) -> None:
    batches.finish_batch(transaction, batch.id, "rejected", counts, reason)
    advice = "Deliver it again, corrected, under the same name."
    alert = make_alert(
        "rejected",
        str(batch.content_hash),
        "error",
        was_rejected(batch.name, batch.id, reason),
        f"Nothing from it was stored, and the forecasts stand. {_advice(batch, held) or advice}",
        (describe(row, row.frequency) for row in held[:LISTED].itertuples()),
        len(held),
        cause=gist(reason),
    )
    alerts.raise_alert(transaction, batch.dataset_id, alert)


def _alert_of_quarantine(transaction: Transaction, batch: Batch, held: pd.DataFrame) -> None:
    if held.empty:
        return
    advice = "Deliver corrected rows, or see: forecasting quarantine list"
    alert = make_alert(
        "quarantined",
        str(batch.id),
        "warning",
        f"{batch.name} has {counted(len(held), 'value')} in quarantine (batch {batch.id}).",
        f"The rest was stored. {_advice(batch, held) or advice}",
        (describe(row, row.frequency) for row in held[:LISTED].itertuples()),
        len(held),
    )
    alerts.raise_alert(transaction, batch.dataset_id, alert)


def _advice(batch: Batch, held: pd.DataFrame) -> str | None:
    return after_a_rebase(batch.id) if len(held) and (held["check"] == "rebase").any() else None
