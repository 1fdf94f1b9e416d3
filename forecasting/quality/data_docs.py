"""Great Expectations' own page for each validation, with an index and a bound on their number."""

import html
import re
import warnings
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from forecasting.quality.suites import Result

_EXAMPLES = 20
# The library's pages load scripts and a tracking image from other sites. They read well without.
_POLICY = (
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline' https:; font-src https:\">"
)


def write_data_docs(folder: Path, title: str, results: list[Result], keep: int) -> None:
    """`title` is ours, such as "batch 12": it becomes part of a file name."""
    if keep:
        folder.mkdir(parents=True, exist_ok=True)
        name = f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{title.replace(' ', '-')}.html"
        (folder / name).write_text(_render(title, results), encoding="utf-8")
    pages = sorted(folder.glob("[0-9]*.html"), reverse=True)
    for page in pages[keep:]:
        page.unlink(missing_ok=True)
    if pages:
        links = "".join(f'<li><a href="{page.name}">{page.stem}</a>' for page in pages[:keep])
        index = f'<!doctype html><meta charset="utf-8"><title>Validations</title><ul>{links}</ul>'
        (folder / "index.html").write_text(index, encoding="utf-8")


def _render(title: str, results: list[Result]) -> str:
    from great_expectations import RunIdentifier, __version__
    from great_expectations.core import ExpectationSuiteValidationResult
    from great_expectations.render.renderer import ValidationResultsPageRenderer

    passed = sum(bool(result.raw.success) for result in results)
    combined = ExpectationSuiteValidationResult(
        success=passed == len(results),
        results=[_as_text(result) for result in results],
        suite_name=title,
        statistics={
            "evaluated_expectations": len(results),
            "successful_expectations": passed,
            "unsuccessful_expectations": len(results) - passed,
            "success_percent": 100 * passed / len(results),
        },
        meta={
            "run_id": RunIdentifier(title),
            "expectation_suite_name": title,
            "great_expectations_version": __version__,
            "batch_spec": {},
        },
    )
    with warnings.catch_warnings(action="ignore"):
        page = _view().render(ValidationResultsPageRenderer().render(combined))
    page = re.sub(r'href="[./]*(index|expectations/[^"]*)\.html"', 'href="index.html"', page)
    return page.replace("<head>", f"<head>{_POLICY}", 1)


@cache
def _view() -> Any:
    """It holds the compiled templates."""
    from great_expectations.render.view import DefaultJinjaPageView

    return DefaultJinjaPageView()


def _as_text(result: Result) -> Any:
    """The library puts values into its pages unescaped, so it is given only escaped text."""
    raw = result.raw
    kept: dict[str, Any] = {k: v for k, v in raw.result.items() if isinstance(v, int | float)}
    if "observed_value" in raw.result:
        kept["observed_value"] = _escape(str(raw.result["observed_value"]))
    examples = [_escape(line) for line in result.described(_EXAMPLES)]
    raw.result = {**kept, "partial_unexpected_list": examples}
    return raw


def _escape(text: str) -> str:
    return html.escape(text).replace("$", "&#36;")  # its templates expand $name
