"""Runs Great Expectations suites on frames, and turns their results into findings."""

import json
import logging
import os
import string
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecasting.errors import ForecastingError, UsageError
from forecasting.periods import Frequency
from forecasting.quality import passed
from forecasting.quality.settings import QualitySettings, suite_path
from forecasting.quality.thresholds import actions_for
from forecasting.text.wording import period_name, without_exponent

# COMPLETE lists the index of every failing row of a frame, not a sample.
_RESULT_FORMAT = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
_PLACE = ["line", "area", "variable", "period", "value"]
_COLUMNS = [*_PLACE, "check", "action", "fault", "reason"]
_NO_FINDINGS = pd.DataFrame(columns=_COLUMNS).astype({"period": "datetime64[s]"})
Soften = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class Result:
    """What one expectation found."""

    suite: str
    check: str
    expectation: str
    rows_checked: int
    # Indexed like the frame: line, area, variable, period, value, check, action, reason, fault.
    findings: pd.DataFrame
    whole: tuple[str, str] | None  # action and reason, for a failure that belongs to no row
    raw: Any  # the library's own result, for Data Docs
    frequency: Frequency | None = None  # of the periods in `findings`

    def count(self, action: str) -> int:
        return len(self.findings) and int((self.findings["action"] == action).sum())

    @property
    def action(self) -> str:
        found = self.findings["action"].unique() if len(self.findings) else ()
        actions = {*found, *(self.whole or ())[:1]}
        return "fail" if "fail" in actions else "warn" if "warn" in actions else "none"

    @property
    def detail(self) -> str | None:
        if self.whole:
            return self.whole[1]
        return next(iter(self.described(1)), None)

    def described(self, most: int) -> list[str]:
        if self.findings.empty:
            return []
        return [describe(row, self.frequency) for row in self.findings[:most].itertuples()]


def at_frequency(results: list[Result], frequency: Frequency) -> list[Result]:
    return [replace(result, frequency=frequency) for result in results]


def all_findings(results: Sequence[Result]) -> pd.DataFrame:
    return joined([result.findings for result in results])


def joined(findings: list[pd.DataFrame]) -> pd.DataFrame:
    some = [each for each in findings if len(each)]
    return pd.concat(some) if some else _NO_FINDINGS


def describe(finding: Any, frequency: str | None) -> str:
    """A finding or quarantine entry in one line."""
    period = None if pd.isna(finding.period) else period_name(finding.period, frequency)
    place = ", ".join(filter(None, (finding.area, finding.variable, period)))
    line = "" if pd.isna(finding.line) else f"line {int(finding.line)}: "
    return f"{line}{place}: {finding.reason}"


def run_suite(
    suite: str | Path,
    frame: pd.DataFrame,
    settings: QualitySettings,
    soften: Soften = lambda findings: findings,
) -> list[Result]:
    """Run one of ours, by name, or a user's file. `soften` may drop findings or lower them."""
    ours = isinstance(suite, str)
    path = suite_path(suite) if isinstance(suite, str) else suite
    results: list[Result] = []
    name, judged = _validate(path, frame, ours)
    for raw in judged:
        if problem := _exception_message(raw):
            error = ForecastingError if ours else UsageError
            raise error(f"{path}: {raw.expectation_config.type} cannot run: {problem}")
        results.append(_result(name, raw, frame, settings, soften))
    return results


def load_library() -> None:
    _batch_definition()


def _validate(path: Path, frame: pd.DataFrame, ours: bool) -> tuple[str, list[Any]]:
    """The suite's name and the library's results, in the file's order: it ranks the reasons."""
    load_library()
    from great_expectations import ExpectationSuite

    try:
        content = json.loads(path.read_bytes())
        expectations = [
            {**item, "meta": {**(item.get("meta") or {}), "position": position}, "id": None}
            for position, item in enumerate(content["expectations"])
        ]
        found = [passed.recall(path, each, frame) if ours else None for each in expectations]
        new = [each for each, raw in zip(expectations, found, strict=True) if raw is None]
        suite = ExpectationSuite(content.get("name") or path.stem, expectations=new)
    except OSError as error:
        raise UsageError(f"The suite {path} cannot be opened: {error.strerror}.") from None
    except Exception as error:  # the library raises many kinds, with no common base
        raise UsageError(
            f"{path} is not a Great Expectations suite in JSON: {type(error).__name__}: {error}"
        ) from None
    if new:
        with warnings.catch_warnings(action="ignore"):
            # Unnamed, the index of failing rows comes back as plain labels.
            batch = _batch_definition().get_batch({"dataframe": frame.rename_axis(None)})
            outcome = batch.validate(suite, result_format=_RESULT_FORMAT)
        for raw in outcome.results:
            position = raw.expectation_config.meta["position"]
            found[position] = raw
            if ours:
                passed.remember(path, expectations[position], frame, raw)
    return suite.name, [raw for raw in found if raw is not None]  # it drops repeated expectations


def _result(
    suite: str,
    raw: Any,
    frame: pd.DataFrame,
    settings: QualitySettings,
    soften: Soften,
) -> Result:
    config, check = raw.expectation_config, _check_name(raw)
    default = "fail" if config.severity == "critical" else "warn"
    index = raw.result.pop("unexpected_index_list", None) or []
    if raw.success:  # with failing rows too, if the `mostly` of a user's suite allows them
        return Result(suite, check, config.type, len(frame), _NO_FINDINGS, None, raw)
    rows = frame.loc[index]
    findings = rows.reindex(columns=_PLACE).assign(
        check=check,
        action=actions_for(rows["variable"], check, default, settings),
        fault=config.meta.get("fault"),
    )
    # Switching such a check off hides its findings, but cannot make the row fit to store.
    findings = soften(findings[(findings["action"] != "off") | findings["fault"].notna()])
    findings = findings.assign(reason=_reasons(config, rows.loc[findings.index]))
    whole, action = None, settings.checks.get(check, default)
    if not index and action != "off":
        observed = f"{_expected(config)} Found: {raw.result.get('observed_value')}."
        whole = (action, config.meta.get("reason", observed))
    return Result(suite, check, config.type, len(frame), findings, whole, raw)


def _check_name(raw: Any) -> str:
    config = raw.expectation_config
    return str(config.meta.get("check", config.type.removeprefix("expect_")))


class _Wording(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return without_exponent(value, format_spec)


def _reasons(config: Any, rows: pd.DataFrame) -> Any:
    template = config.meta.get("reason")
    if template is None:
        return _expected(config)
    wording = _Wording()
    try:
        fields = list({field for _, field, _, _ in wording.parse(template) if field})
        if not fields:
            return template
        texts = [wording.vformat(template, (), row) for row in rows[fields].to_dict("records")]
    except (KeyError, ValueError, IndexError):  # braces that a user meant as text
        return template
    return np.array(texts, dtype=object)


def _expected(config: Any) -> str:
    if config.description:
        return str(config.description)
    terms = [f"{key}={value}" for key, value in config.kwargs.items() if key != "batch_id"]
    return f"Fails {config.type}({', '.join(terms)})."


def _exception_message(raw: Any) -> str | None:
    info = raw.exception_info or {}
    details = [info] if "raised_exception" in info else list(info.values())
    return next((item["exception_message"] for item in details if item["raised_exception"]), None)


@cache
def _batch_definition() -> Any:
    """Imports the library on first use, which takes seconds, and gives it a project in memory."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        import great_expectations
        from great_expectations.data_context.types import base

    project = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    project.data_docs_sites = {}
    context = great_expectations.get_context(mode="ephemeral", project_config=project)
    asset = context.data_sources.add_pandas("forecasting").add_dataframe_asset("rows")
    return asset.add_batch_definition_whole_dataframe("all")
