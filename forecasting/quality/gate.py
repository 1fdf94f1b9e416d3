"""Decides what becomes of each row of a delivery."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecasting.engine.settings import Settings
from forecasting.quality import evidence
from forecasting.quality.blocks import as_text, in_blocks
from forecasting.quality.evidence import CELL, Context, cells
from forecasting.quality.rebase import rebase_reasons
from forecasting.quality.suites import Result, Soften, all_findings, at_frequency, joined, run_suite
from forecasting.quality.totals import compare_totals
from forecasting.text.wording import counted

OUTCOMES = ("accepted", "unchanged", "missing", "quarantined", "rejected", "passed_over")
_USER_COLUMNS = ["line", "area", "variable", "period", "value", "flag"]


@dataclass(frozen=True)
class Verdict:
    # The delivery's rows, with series, stored_value, outcome, and if held check, reason and fault.
    # Their texts are categories.
    rows: pd.DataFrame
    results: list[Result]
    rejection: str | None
    notes: list[str]

    @property
    def held(self) -> pd.DataFrame:
        return _held(self.rows)

    def counts(self) -> dict[str, int]:
        counted = self.rows["outcome"].value_counts()
        accepted = self.rows[
            (self.rows["outcome"] == "accepted") & self.rows["stored_value"].notna()
        ]
        return {
            "read": len(self.rows),
            "revised": int((accepted["value"] != accepted["stored_value"]).sum()),
            **{outcome: int(counted.get(outcome, 0)) for outcome in OUTCOMES},
            "unchanged": int(counted.get("unchanged", 0) + counted.get("passed_over", 0)),
        }

    def rejected(self) -> "Verdict":
        outcome = self.rows["outcome"].mask(
            self.rows["outcome"].isin(["accepted", "unchanged"]), "rejected"
        )
        return replace(self, rows=self.rows.assign(outcome=outcome))


def judge(
    delivered: pd.DataFrame,
    context: Context,
    settings: Settings,
    discarded: pd.DataFrame,
    screen: Callable[[pd.DataFrame], dict[str, pd.Series]] = lambda _: {},
) -> Verdict:
    """`discarded` holds the rows that an operator has turned down: they reject no batch again.

    `screen` marks the rows to pass over without judging them, by the words for why.
    """
    quality = context.quality
    rows = evidence.add_stored(evidence.identify(delivered, context), context)
    passed_over = screen(rows)
    skipped = pd.concat([rows["missing"] & False, *passed_over.values()], axis=1).any(axis=1)
    notes = [
        f"{counted(on.sum(), 'value was', 'values were')} passed over {why}."
        for why, on in passed_over.items()
    ]
    if skipped.any() and (skipped | rows["missing"]).all():
        outcome = _outcomes({"passed_over": skipped}, "missing")
        return Verdict(
            rows.assign(outcome=outcome, check=None, reason=None, fault=None), [], None, notes
        )
    if context.replaces:  # what it lacks will be gone, and is nothing to judge it by
        kept = context.stored[cells(context.stored).isin(cells(rows)[~rows["missing"]])]
        context = replace(context, stored=kept, merged=None, held_as_rebased=set())
    present = rows[~rows["missing"] & ~skipped]
    results = in_blocks(
        present,
        present["series"],
        lambda block: run_suite("shape", evidence.add_shape(block, context), quality),
    )

    shape = all_findings(results)
    unfit = shape.index[shape["fault"].notna()]
    sound = _without(present, unfit)
    distinct = sound[~cells(sound).duplicated()]
    is_changed = distinct["value"] != distinct["stored_value"]
    changed = distinct.index[is_changed]
    usable = distinct[is_changed & ~distinct.index.isin(shape.index[shape["action"] == "fail"])]
    results += _judge_changes(usable, distinct, context)
    failed = [all_findings(results)]

    if len(sound):
        for path in quality.suites:
            own = run_suite(path, as_text(sound[_USER_COLUMNS]), quality, _only(changed))
            results += own
            failed += [result.findings for result in own]
    if len(usable) and (settings.hierarchy.areas or settings.hierarchy.variables):
        passed = as_text(_without(usable, _failures(joined(failed)).index))
        totals, blame = compare_totals(passed, settings, context)
        results += run_suite("totals", totals, quality)
        failed.append(blame.join(results[-1].findings, on="total", how="inner").set_index("row"))
    whole = [result.whole for result in results if result.whole]
    expected = evidence.coverage(usable, present, context)
    if len(expected):
        results += at_frequency(run_suite("coverage", expected, quality), context.frequency)
        if absent := results[-1].count("fail"):
            whole.append(("fail", f"{absent} series are missing. {results[-1].detail}"))

    held = _failures(joined(failed))[["check", "reason", "fault"]]
    rows = rows.join(_with_repeats(held, sound).astype("str").astype("category"))
    is_news = (is_changed | distinct["is_reflagged"]).reindex(rows.index, fill_value=False)
    rows["outcome"] = _outcomes(
        {
            "passed_over": skipped,
            "quarantined": rows["check"].notna(),
            "missing": rows["missing"] | rows.index.isin(unfit),
            "accepted": is_news,
        },
        "unchanged",
    )
    rejection = next((reason for action, reason in whole if action == "fail"), None)
    rejection = rejection or _too_many_failed(rows, discarded, quality.reject_share)
    return Verdict(rows, at_frequency(results, context.frequency), rejection, notes)


def entry_keys(rows: pd.DataFrame) -> pd.Series:
    """Equal for a bad row and its repeat in a later delivery, whichever line that is on."""
    columns = (rows[name] for name in ("area", "variable", "period", "period_text", "value"))
    keys = [
        (area, variable, written if pd.isna(period) else period, text if pd.isna(value) else value)
        for area, variable, period, written, value, text in zip(
            *columns, rows["value_text"], strict=True
        )
    ]
    return pd.Series(keys, rows.index, dtype=object)


def _judge_changes(
    changed: pd.DataFrame, delivered: pd.DataFrame, context: Context
) -> list[Result]:
    if changed.empty:
        return []
    reasons = rebase_reasons(delivered, context.stored, context.frequency, context.held_as_rebased)
    new_names = evidence.new_names(changed, context)
    same = delivered["series"][delivered["value"] == delivered["stored_value"]].unique()

    def check(block: pd.DataFrame) -> list[Result]:
        own = reasons.reindex(block.index)
        measured = evidence.add_history(block, context).assign(
            rebase_reason=own.astype("category"), is_rebased=own != ""
        )
        if context.replaces:  # a series that it changes throughout starts anew
            measured["is_established"] &= measured["series"].isin(same)

        def spare_first_loads(findings: pd.DataFrame) -> pd.DataFrame:
            established = measured["is_established"].reindex(findings.index)
            return findings.assign(action=findings["action"].where(established, "warn"))

        return [
            *run_suite("rules", evidence.add_rules(block, context, new_names), context.quality),
            *run_suite("history", measured, context.quality, spare_first_loads),
        ]

    return in_blocks(changed, changed["series"], check)


def _without(rows: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Unlike `drop`, it copies nothing if there is nothing to leave out."""
    return rows[~rows.index.isin(index)]


def _outcomes(where: dict[str, pd.Series], otherwise: str) -> pd.Categorical:
    """The first that applies to each row."""
    codes = np.select(
        list(where.values()),
        [np.int8(OUTCOMES.index(each)) for each in where],
        OUTCOMES.index(otherwise),
    )
    return pd.Categorical.from_codes(codes, pd.Index(OUTCOMES))


def _held(rows: pd.DataFrame) -> pd.DataFrame:
    return as_text(rows[rows["outcome"] == "quarantined"])


def _only(index: pd.Index) -> Soften:
    return lambda findings: findings[findings.index.isin(index)]


def _failures(findings: pd.DataFrame) -> pd.DataFrame:
    """The first failed check of each row."""
    failed = findings[findings["action"] == "fail"]
    return failed[~failed.index.duplicated()]


def _with_repeats(held: pd.DataFrame, sound: pd.DataFrame) -> pd.DataFrame:
    """A row that repeats a held one is held with it, or it would count as confirming the value."""
    if held.empty:
        return held
    firsts = sound[CELL].join(held, how="inner").drop_duplicates(CELL).set_index(CELL)
    others = sound[CELL].drop(index=held.index, errors="ignore")
    return pd.concat([held, others.join(firsts, on=CELL, how="inner")[held.columns]])


def _too_many_failed(rows: pd.DataFrame, discarded: pd.DataFrame, share: float) -> str | None:
    held = _held(rows)
    failed = len(held) - int(entry_keys(held).isin(set(entry_keys(discarded))).sum())
    values = int((~rows["missing"]).sum())
    if failed <= share * values:
        return None
    return f"{failed} of its {values} values failed a check, more than {share:.0%}."
