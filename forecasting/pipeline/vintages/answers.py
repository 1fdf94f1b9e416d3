"""Stores a vintage's years, quantiles, risks and words."""

import pandas as pd

from forecasting.engine.answers.gather import Answers
from forecasting.engine.answers.words import Summary
from forecasting.periods import Frequency
from forecasting.store import datasets
from forecasting.store.database import Transaction
from forecasting.store.forecasts import answers as stored
from forecasting.store.forecasts import vintages


def with_summaries(
    transaction: Transaction, dataset_name: str, members: pd.DataFrame, answers: Answers
) -> pd.DataFrame:
    """And with what needs attention. Call it while readers still see the vintage before."""
    position = pd.Series(range(len(members)), members["series_id"])
    anomalies = stored.load_anomalies(transaction, members["fit_id"].dropna().tolist())
    previous = None
    if before := datasets.ensure_dataset(transaction, dataset_name).published_run_id:
        rows = vintages.load_forecasts(transaction, before).rename(columns={"stored": "forecast"})
        rows = rows[rows["series_id"].isin(position.index)]
        previous = rows.assign(series=position[rows["series_id"]].to_numpy())
    found = answers.summaries({position[id_]: rows for id_, rows in anomalies.items()}, previous)
    table = pd.DataFrame(found.values(), members.index[list(found)], columns=Summary._fields)
    flagged = answers.attention(previous).set_index("series").add_prefix("attention_")
    members = members.join(flagged.set_axis(members.index[flagged.index]))
    return members.join(table.astype({"change_from": float, "change_to": float}))


def save_answers(
    transaction: Transaction,
    run_id: int,
    members: pd.DataFrame,
    answers: Answers,
    frequency: Frequency,
) -> None:
    frames = {"quantiles": answers.quantiles, "risks": answers.risks}
    if frequency is not Frequency.YEARLY:
        frames["years"] = answers.years
    ids = members["series_id"].to_numpy()
    for table, frame in frames.items():
        rows = frame.assign(series_id=ids[frame["series"]], run_id=run_id).drop(columns="series")
        stored.save(transaction, table, rows)
