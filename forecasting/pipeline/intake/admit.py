"""One staged batch becomes observations, quarantine entries and alerts, all or nothing."""

from datetime import date

import pandas as pd

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.pipeline.data_docs import keep_data_docs
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.snapshot import load_delivered
from forecasting.quality.corrections import corrected_entries
from forecasting.quality.evidence import Context
from forecasting.quality.gate import Verdict, entry_keys, judge
from forecasting.quality.suites import describe
from forecasting.store import alerts, batches, datasets, findings, observations
from forecasting.store.batches import Batch
from forecasting.store.bulk import pack, unpack
from forecasting.store.database import Lock, Transaction

_LONGEST_RAW_TEXT = 10_000


def admit(service: Service, dataset: Dataset, batch_id: int) -> None:
    with service.database.transaction() as transaction:
        # The caller's lock ends if the server restarts; this one cannot end before the commit.
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        batch = batches.find_batch(transaction, batch_id)
        if batch is None or batch.status != "staged":
            return
        staged = batches.load_frame(transaction, batch.id, "rows")
        if staged is None:
            _reject(transaction, batch, str(batch.reason), pd.DataFrame(), {})
            return
        entries = findings.load_entries(transaction, dataset.id, "open", "discarded")
        context = _context(transaction, service, dataset, batch)
        discarded = entries[entries["status"] == "discarded"]
        verdict = judge(unpack(staged), context, dataset.config.hierarchy, discarded)
        findings.save_results(transaction, dataset.id, verdict.results, batch_id=batch.id)
        held = verdict.rows[verdict.rows["outcome"] == "quarantined"]
        newly_held = _quarantine(transaction, batch, held, entries)
        if verdict.rejection:
            _reject(transaction, batch, verdict.rejection, held, verdict.counts())
        else:
            _accept(transaction, batch, verdict, context.frequency, entries)
            _alert_of_quarantine(transaction, batch, newly_held)
        alerts.clear_settled_quarantine(transaction, dataset.id)
    keep_data_docs(service, dataset, f"batch {batch.id}", verdict.results)


def _context(transaction: Transaction, service: Service, dataset: Dataset, batch: Batch) -> Context:
    known = datasets.ensure_dataset(transaction, dataset.name).frequency
    # With no readable period every row fails, whichever frequency it is judged by.
    frequency = known or Frequency(batch.frequency or Frequency.YEARLY)
    stored = load_delivered(transaction, dataset.id)
    quality = dataset.config.quality
    suites = [service.config.path(path) for path in quality.suites]
    return Context(
        frequency,
        observations.load_series_names(transaction, dataset.id),
        stored.assign(ordinal=to_ordinals(stored["period"], frequency)),
        dataset.config.variables,
        quality.model_copy(update={"suites": suites}),
        date.today(),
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
    frequency: Frequency,
    entries: pd.DataFrame,
) -> None:
    rows, counts = verdict.rows, verdict.counts()
    accepted = rows[rows["outcome"] == "accepted"].rename(columns={"period_text": "label"})
    observations.append_observations(transaction, batch.dataset_id, batch.id, accepted)
    if len(accepted):
        datasets.set_frequency(transaction, batch.dataset_id, frequency)
    confirmed = rows.loc[
        (rows["outcome"] == "unchanged") & (rows["series"] > 0), ["series", "period"]
    ]
    if len(confirmed):
        batches.save_frame(transaction, batch.id, "confirmed", pack(confirmed))
    findings.save_warnings(transaction, batch.dataset_id, batch.id, verdict.results)
    if len(still_open := entries[entries["status"] == "open"]):
        corrected = corrected_entries(still_open, rows)
        findings.close_entries(transaction, corrected, "corrected", f"Batch {batch.id} settled it.")
    status = "partial" if counts["quarantined"] else "accepted"
    batches.finish_batch(transaction, batch.id, status, counts)
    alerts.clear_earlier_rejections(transaction, batch.dataset_id, batch.id)


def _reject(
    transaction: Transaction, batch: Batch, reason: str, held: pd.DataFrame, counts: dict[str, int]
) -> None:
    batches.finish_batch(transaction, batch.id, "rejected", counts, reason)
    alert = make_alert(
        "rejected",
        str(batch.content_hash),
        "error",
        f"{batch.name} was rejected (batch {batch.id}). {reason}",
        "Nothing from it was stored, and the forecasts stand. Deliver it again, corrected.",
        map(describe, held[:LISTED].itertuples()),
        len(held),
    )
    alerts.raise_alert(transaction, batch.dataset_id, alert)


def _alert_of_quarantine(transaction: Transaction, batch: Batch, held: pd.DataFrame) -> None:
    if held.empty:
        return
    alert = make_alert(
        "quarantined",
        str(batch.id),
        "warning",
        f"{len(held):,} value(s) of {batch.name} are in quarantine (batch {batch.id}).",
        "The rest was stored. Deliver corrected rows, or see: forecasting quarantine list",
        map(describe, held[:LISTED].itertuples()),
        len(held),
    )
    alerts.raise_alert(transaction, batch.dataset_id, alert)
