"""Decides what becomes of each row of a delivery."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecasting.engine.relations.declarations import Hierarchy
from forecasting.quality import evidence
from forecasting.quality.evidence import CELL, Context
from forecasting.quality.rebase import rebase_reasons
from forecasting.quality.suites import Result, Soften, run_suite
from forecasting.quality.totals import compare_totals

OUTCOMES = ("accepted", "unchanged", "missing", "quarantined", "rejected", "passed_over")
_USER_COLUMNS = ["line", "area", "variable", "period", "value", "flag"]


@dataclass(frozen=True)
class Verdict:
    # The delivery's rows, with series, stored_value, outcome, and if held check, reason and fault.
    rows: pd.DataFrame
    results: list[Result]
    rejection: str | None
    notes: list[str]

    def counts(self) -> dict[str, int]:
        counted = self.rows["outcome"].value_counts()
        accepted = self.rows[self.rows["outcome"] == "accepted"].dropna(subset="stored_value")
        return {
            "read": len(self.rows),
            "revised": int((accepted["value"] != accepted["stored_value"]).sum()),
            **{outcome: int(counted.get(outcome, 0)) for outcome in OUTCOMES},
            "unchanged": int(counted.get("unchanged", 0) + counted.get("passed_over", 0)),
        }

    def rejected(self) -> "Verdict":
        outcome = self.rows["outcome"].replace(["accepted", "unchanged"], "rejected")
        return replace(self, rows=self.rows.assign(outcome=outcome))


def judge(
    delivered: pd.DataFrame,
    context: Context,
    hierarchy: Hierarchy,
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
        f"{on.sum():,} value(s) were passed over: they {why}." for why, on in passed_over.items()
    ]
    if skipped.any() and (skipped | rows["missing"]).all():
        outcome = np.where(skipped, "passed_over", "missing")
        return Verdict(
            rows.assign(outcome=outcome, check=None, reason=None, fault=None), [], None, notes
        )
    if context.replaces:  # what it lacks will be gone, and is nothing to judge it by
        kept = context.stored.merge(rows.loc[~rows["missing"], CELL].drop_duplicates(), on=CELL)
        context = replace(context, stored=kept, merged=None, held_as_rebased=set())
    present = evidence.add_shape(rows[~rows["missing"] & ~skipped], context)
    results = run_suite("shape", present, quality)

    shape = _findings(results)
    unfit = shape.index[shape["fault"].notna()]
    sound = present.drop(index=unfit)
    distinct = sound.drop_duplicates(CELL)
    changed = distinct[distinct["value"] != distinct["stored_value"]]
    usable = changed.drop(index=shape.index[shape["action"] == "fail"], errors="ignore")
    results += _judge_changes(usable, distinct, context)
    failed = [_findings(results)]

    if len(sound):
        for path in quality.suites:
            own = run_suite(path, sound[_USER_COLUMNS], quality, _only(changed.index))
            results += own
            failed += [result.findings for result in own]
    if len(usable) and (hierarchy.areas or hierarchy.variables):
        passed = usable.drop(index=_failures(pd.concat(failed)).index, errors="ignore")
        totals, blame = compare_totals(passed, hierarchy, context)
        results += run_suite("totals", totals, quality)
        failed.append(blame.join(results[-1].findings, on="total", how="inner").set_index("row"))
    whole = [result.whole for result in results if result.whole]
    expected = evidence.coverage(usable, present, context)
    if len(expected):
        results += run_suite("coverage", expected, quality)
        if absent := results[-1].count("fail"):
            whole.append(("fail", f"{absent} series are missing. {results[-1].detail}"))

    held = _failures(pd.concat(failed))[["check", "reason", "fault"]]
    rows = rows.join(_with_repeats(held, sound))
    reflagged = distinct.index[distinct["flag"] != distinct["stored_flag"]]
    rows["outcome"] = np.select(
        [
            skipped,
            rows["check"].notna(),
            rows["missing"] | rows.index.isin(unfit),
            rows.index.isin(changed.index.union(reflagged)),
        ],
        ["passed_over", "quarantined", "missing", "accepted"],
        "unchanged",
    )
    rejection = next((reason for action, reason in whole if action == "fail"), None)
    rejection = rejection or _too_many_failed(rows, discarded, quality.reject_share)
    return Verdict(rows, results, rejection, notes)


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
    measured = evidence.add_history(changed, context).assign(
        rebase_reason=reasons, is_rebased=reasons != ""
    )
    if context.replaces:  # a series that it changes throughout starts anew
        same = delivered["series"][delivered["value"] == delivered["stored_value"]]
        measured["is_established"] &= measured["series"].isin(same)

    def spare_first_loads(findings: pd.DataFrame) -> pd.DataFrame:
        established = measured["is_established"].reindex(findings.index)
        return findings.assign(action=findings["action"].where(established, "warn"))

    return [
        *run_suite("rules", evidence.add_rules(changed, context), context.quality),
        *run_suite("history", measured, context.quality, spare_first_loads),
    ]


def _only(index: pd.Index) -> Soften:
    return lambda findings: findings[findings.index.isin(index)]


def _findings(results: list[Result]) -> pd.DataFrame:
    return pd.concat([result.findings for result in results])


def _failures(findings: pd.DataFrame) -> pd.DataFrame:
    """The first failed check of each row."""
    failed = findings[findings["action"] == "fail"]
    return failed[~failed.index.duplicated()]


def _with_repeats(held: pd.DataFrame, sound: pd.DataFrame) -> pd.DataFrame:
    """A row that repeats a held one is held with it, or it would count as confirming the value."""
    firsts = sound[CELL].join(held, how="inner").drop_duplicates(CELL).set_index(CELL)
    others = sound[CELL].drop(index=held.index, errors="ignore")
    return pd.concat([held, others.join(firsts, on=CELL, how="inner")[held.columns]])


def _too_many_failed(rows: pd.DataFrame, discarded: pd.DataFrame, share: float) -> str | None:
    held = rows[rows["outcome"] == "quarantined"]
    failed = len(held) - int(entry_keys(held).isin(set(entry_keys(discarded))).sum())
    values = int((~rows["missing"]).sum())
    if failed <= share * values:
        return None
    return f"{failed} of its {values} values failed a check, more than {share:.0%}."
