"""Releases or discards held rows, and releases a delivery that was rejected."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.pipeline.intake import rejections
from forecasting.pipeline.intake.admit import admit_in
from forecasting.pipeline.observed.aftermath import follow_change
from forecasting.pipeline.observed.asserted import append_batch
from forecasting.pipeline.operators.overrides import check_value
from forecasting.pipeline.service import Dataset, Service
from forecasting.quality.evidence import respell
from forecasting.store import datasets, decisions
from forecasting.store.data import batches, findings, observations
from forecasting.store.data.batches import Batch
from forecasting.store.database import Lock, Transaction
from forecasting.store.decisions import Decision
from forecasting.store.watching import alerts
from forecasting.text.wording import counted

_CELL = ["area", "variable", "period"]
_NAMED = 10


@dataclass
class Decided:
    entries: int = 0
    storable: list[int] = field(default_factory=list)  # the entries that have a place and a value
    rescaled: int = 0
    releases: list[int] = field(default_factory=list)
    admitted: list[int] = field(default_factory=list)  # rejected batches that are now stored
    left: list[Batch] = field(default_factory=list)  # rejected batches whose other rows are not


def decide_entries(
    service: Service,
    ids: list[int],
    batch_id: int | None,
    decision: Decision,
    *,
    release: bool,
    rescale: bool = False,
    discarded: bool = False,
    corrections: Mapping[int, float] = {},
    within: str | None = None,
) -> Decided:
    """These entries, and a batch's open ones. Its `discarded` ones are released only if asked.

    `corrections` are values to release in place of the delivered ones. An entry that is not
    `within` that dataset counts as unknown.
    """
    done = Decided()
    with service.database.transaction() as transaction:
        chosen = findings.entry_datasets(transaction, ids, batch_id, "open")
        if release:
            whole = batch_id if discarded else None
            chosen |= findings.entry_datasets(transaction, ids, whole, "discarded")
        chosen = {entry: name for entry, name in chosen.items() if within in (None, name)}
        if unknown := sorted(set(ids) - chosen.keys()):
            raise UsageError(
                f"Entry {unknown[0]} is not open. See `forecasting quarantine list --all`."
            )
        names = set(chosen.values())
        named = batches.find_batch(transaction, batch_id) if batch_id and release else None
        if named and named.status == "rejected" and batches.has_rows(transaction, named.id):
            names.add(datasets.name_of(transaction, named.dataset_id))
        if not names:
            raise UsageError(
                "Name entries by their ids, or a batch with open entries by --batch."
                + " For those of it that were discarded, add --discarded." * release
            )
        for name in sorted(names):
            dataset = datasets.ensure_dataset(transaction, name)
            transaction.lock(Lock.FENCE, dataset.id)
            transaction.lock(Lock.OBSERVATIONS, dataset.id)
            entries = findings.load_entries(transaction, dataset.id, "open", "discarded")
            picked = entries[entries["id"].isin(chosen)]
            status = "released" if release else "discarded"
            _close(transaction, picked, status, decision.reason, decision)
            stored, reopened = [], picked["id"].tolist()
            if release and len(picked):
                picked = _corrected(service.dataset_in(transaction, name), picked, corrections)
                made, rescaled = _release(transaction, dataset, picked, decision, rescale)
                done.releases.append(made)
                stored.append(made)
                done.rescaled += rescaled
                rivals = entries.merge(picked[_CELL], on=_CELL)
                why = "Another value was released for its period."
                _close(transaction, rivals, "discarded", why, decision)
                reopened += rivals["id"][rivals["status"] == "open"].tolist()
            done.entries += len(picked)
            done.storable += picked["id"][~picked["fault"].isin(batches.UNFIT)].tolist()
            for batch in _undecided(transaction, dataset.id, picked, batch_id):
                if release and batches.has_rows(transaction, batch.id):
                    batches.mark_released(transaction, batch.id, decision)
                    admit_in(transaction, service, service.dataset_in(transaction, name), batch)
                    done.admitted.append(batch.id)
                    stored.append(batch.id)
                elif batch.rows_rejected:
                    done.left.append(batch)
            action = "correct" if corrections else "release" if release else "discard"
            subject, undo = _subject(picked, batch_id), {"withdraw": stored, "reopen": reopened}
            decisions.record(transaction, dataset.id, action, subject, decision, **undo)
            rejections.clear_settled(transaction, dataset.id)
            follow_change(transaction, service, name)
    return done


def _corrected(
    dataset: Dataset, entries: pd.DataFrame, corrections: Mapping[int, float]
) -> pd.DataFrame:
    new = entries["id"].map(corrections)
    for variable, value in zip(entries["variable"][new.notna()], new.dropna(), strict=True):
        check_value(dataset, variable, value, f"{value:.12g}")
    is_mended = new.notna() & (entries["fault"] == "value")
    return entries.assign(
        value=new.fillna(entries["value"]), fault=entries["fault"].mask(is_mended)
    )


def _close(
    transaction: Transaction,
    entries: pd.DataFrame,
    status: str,
    why: str | None,
    decision: Decision,
) -> None:
    findings.close_entries(transaction, entries["id"].tolist(), status, why, decision.by)


def _subject(entries: pd.DataFrame, batch_id: int | None) -> str:
    if batch_id:
        return f"batch {batch_id}: {counted(len(entries), 'held value')}"
    more = f" and {len(entries) - _NAMED:,} more" if len(entries) > _NAMED else ""
    named = f"entries {', '.join(map(str, entries['id'][:_NAMED]))}{more}"
    if len(entries) != 1:
        return named
    return ", ".join([named, *entries[["area", "variable", "period_text"]].iloc[0]])


def _undecided(
    transaction: Transaction, dataset_id: int, picked: pd.DataFrame, named: int | None
) -> list[Batch]:
    """The rejections that still stand, and that these were the last open entries of."""
    standing = alerts.standing_keys(transaction, dataset_id, "rejected")
    waiting = batches.with_open_entries(transaction, dataset_id)[1]
    concerned = {named, *picked["last_batch_id"]}
    return [
        batch
        for batch in batches.batches_in(transaction, dataset_id, "rejected")
        if batch.id in concerned
        and batch.id not in waiting
        and (batch.id == named or batch.content_hash in standing)
    ]


def _release(
    transaction: Transaction,
    dataset: datasets.DatasetState,
    entries: pd.DataFrame,
    decision: Decision,
    rescale: bool,
) -> tuple[int, int]:
    """Returns the release's batch, and the number of stored values that were rescaled."""
    unfit = entries[entries["fault"].isin(batches.UNFIT)]
    if len(unfit):
        first = unfit.iloc[0]
        raise UsageError(
            f"Entry {first['id']} cannot be stored as it is. {first['reason']} Deliver a corrected "
            "row, or discard it. Nothing was released."
        )
    known = observations.load_series_names(transaction, dataset.id)
    entries = entries.assign(**{name: respell(entries[name], known[name]) for name in _CELL[:2]})
    respelled, entries = entries, entries.drop_duplicates([*_CELL, "value"])
    rivals = entries["id"][entries.duplicated(_CELL, keep=False)]
    if len(rivals):
        raise UsageError(
            f"Entries {', '.join(map(str, rivals[:10]))} give different values for one period. "
            "Release only the right one. Nothing was released."
        )
    # Rows of a rejected first delivery were held before the dataset had a frequency.
    frequency = dataset.frequency or Frequency(entries["frequency"].iloc[0])
    if len(other := entries["id"][entries["frequency"] != frequency.value]):
        raise UsageError(
            f"Entry {other.iloc[0]} is not {frequency}, as the dataset is. Nothing was released."
        )
    datasets.set_frequency(transaction, dataset.id, frequency)
    linked = _on_the_new_base(transaction, dataset.id, entries, known) if rescale else None
    rows = entries.rename(columns={"period_text": "label"})
    name = "release from quarantine"
    batch_id = append_batch(transaction, dataset.id, "release", name, rows, decision)
    findings.note_release(transaction, respelled, batch_id)
    if linked is None:
        return batch_id, 0
    source = int(entries["last_batch_id"].max())
    name = f"rescaling to the base of batch {source}"
    append_batch(
        transaction, dataset.id, "rescale", name, linked, decision, follows=[source, batch_id]
    )
    return batch_id, len(linked)


def _on_the_new_base(
    transaction: Transaction, dataset_id: int, entries: pd.DataFrame, names: pd.DataFrame
) -> pd.DataFrame:
    """The rest of each rebased series, times the median ratio of its new values to the stored."""
    stored = observations.delivered(observations.load_history(transaction, dataset_id))
    stored = stored.merge(names, on="series").drop(columns="is_computed")
    both = stored.merge(entries[entries["check_name"] == "rebase"], on=_CELL, suffixes=("", "_new"))
    both = both[both["value"] != 0]
    if both.empty:
        raise UsageError(
            "--rescale needs entries that were held as a change of base. Nothing was released."
        )
    runs = (
        both.assign(factor=both["value_new"] / both["value"])
        .groupby("series")
        .agg(factor=("factor", "median"), first=("period", "min"), last=("period", "max"))
    )
    rest = stored.join(runs, on="series", how="inner")
    rest = rest[~rest["period"].between(rest["first"], rest["last"])]
    rest = rest[~rest.set_index(_CELL).index.isin(entries.set_index(_CELL).index)]
    return rest.assign(value=rest["value"] * rest["factor"], flag="rescaled")
