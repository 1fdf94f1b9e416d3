"""`forecasting inspect`: how a file would be read."""

import csv as csv_module
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.terminal import JsonOption, print_json
from forecasting.errors import DatabaseUnreachableError, UnreadableError
from forecasting.text.wording import counted, plain_number

if TYPE_CHECKING:
    import pandas as pd

    from forecasting.sources.delivery import Delivery

_MOST_FAULTS_SHOWN = 20
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to read.")],
    csv: Annotated[
        bool, typer.Option("--csv", help="Print area,variable,period,value for the good rows.")
    ] = False,
    read: Annotated[
        list[str] | None,
        typer.Option(
            "--read", "-r", metavar="KEY=VALUE", help="Override a guess. May be repeated."
        ),
    ] = None,
    dataset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Read it as this dataset would."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show how a file would be read, without storing anything.

    Example: forecasting inspect pupils.xlsx --read sheet=Data --read decimal=comma
    """
    from forecasting.pipeline.browsing.deliveries import faults_of

    delivery = _read(file, read or [], dataset)
    if csv and delivery.rows.empty:
        raise UnreadableError(f"{delivery.name}: It has a header, but no rows.")
    faults = faults_of(delivery)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(**({"encoding": "utf-8"} if csv else {"errors": "backslashreplace"}))
    good = delivery.rows[(faults == "") & ~delivery.rows["missing"]]
    if as_json:
        print_json(_facts(delivery, good, faults[faults != ""]))
    elif csv:
        _write_csv(good)
        for note in delivery.notes:
            print(f"Note: {_harmless(note)}", file=sys.stderr)
    else:
        print(_harmless(_description(delivery, good, dataset)))
    if (faults != "").any():
        print(_harmless(_fault_list(delivery, faults[faults != ""])), file=sys.stderr)
        raise typer.Exit(UnreadableError.exit_code)


def _read(file: Path, pairs: list[str], dataset: str | None) -> "Delivery":
    from forecasting.sources.files import read_file
    from forecasting.sources.reading import overlay, parse_read_options

    options = typed = parse_read_options(pairs)
    if dataset:
        from forecasting.config import load_config
        from forecasting.pipeline.intake.layouts import preview
        from forecasting.pipeline.service import has_database

        config = load_config()
        options = overlay(config.dataset(dataset).reading, typed)
        try:
            if has_database(config.home):
                with terminal.service() as service:
                    return preview(service, dataset, file, options, typed)
        except DatabaseUnreachableError as error:
            print(
                f"Note: The layouts that {dataset} remembers are unused. {error}", file=sys.stderr
            )
    return read_file(file, options, None, typed.model_dump(exclude_defaults=True))


def _harmless(text: str) -> str:
    """A file's text must not move the cursor or recolour the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def _write_csv(good: "pd.DataFrame") -> None:
    import numpy as np

    good = good.drop_duplicates(["area", "variable", "period"])
    writer = csv_module.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["area", "variable", "period", "value"])
    areas, variables = (good[name].map(_harmless).tolist() for name in ("area", "variable"))
    days = np.datetime_as_string(good["period"].to_numpy(), unit="D").tolist()
    writer.writerows(zip(areas, variables, days, good["value"].tolist(), strict=True))


def _facts(delivery: "Delivery", good: "pd.DataFrame", faults: "pd.Series") -> dict[str, object]:
    rows = good.drop_duplicates(["area", "variable", "period"])
    rows = rows[["area", "variable", "period", "value"]].assign(period=rows["period"].dt.date)
    return {
        "file": delivery.name,
        "frequency": delivery.frequency,
        "reading": delivery.reading.model_dump(mode="json", exclude_defaults=True),
        "notes": delivery.notes,
        "faults": delivery.rows.loc[faults.index, ["line"]].assign(fault=faults).to_dict("records"),
        "rows": rows.to_dict("records"),
        "series": [
            {"area": area, "variable": variable, "keys": keys.values}
            for (area, variable), keys in delivery.keys.items()
        ],
    }


def _description(delivery: "Delivery", good: "pd.DataFrame", dataset: str | None) -> str:
    import yaml

    from forecasting.config.file import dataset_name_for
    from forecasting.sources.context import listed
    from forecasting.sources.summary import key_lines

    series = len(good.drop_duplicates(["area", "variable"]))
    lines = [f"{delivery.name}: {len(good):,} values in {series:,} series"]
    if missing := int(delivery.rows["missing"].sum()):
        lines[0] += f", and {missing:,} cell{'s' * (missing > 1)} without a value"
    if len(good) and delivery.frequency:
        first, last = good.loc[[good["period"].idxmin(), good["period"].idxmax()], "period_text"]
        lines += [
            f"  Periods    {delivery.frequency}, {first} to {last}",
            f"  Areas      {listed(good['area'].unique())}",
            f"  Variables  {listed(good['variable'].unique())}",
        ]
        lines += [f"  Key        {line}" for line in key_lines(delivery)]
        if flags := [flag for flag in good["flag"].unique() if flag]:
            lines.append(f"  Flags      {listed(flags)}")
        lines += ["", "First values:"]
        lines += [
            f"  line {row.line}: {row.area} | {row.variable} | "
            f"{delivery.frequency.label(row.period)} | {plain_number(row.value)}"
            for row in good.head(5).itertuples()
        ]
    if delivery.notes:
        lines += ["", "Notes:", *(f"  {note}" for note in delivery.notes)]
    block = {"read": delivery.reading.model_dump(mode="json", exclude_defaults=True)}
    if delivery.totals:
        block["hierarchy"] = {"areas": delivery.totals}
    config = {"datasets": {dataset or dataset_name_for(Path(delivery.name)): block}}
    pinned = yaml.safe_dump(config, allow_unicode=True, sort_keys=False, width=100)
    return "\n".join(
        [*lines, "", "To pin this reading, put it in forecasting.yml:", "", pinned.rstrip()]
    )


def _fault_list(delivery: "Delivery", faults: "pd.Series") -> str:
    from forecasting.sources.context import quoted

    found = delivery.rows.loc[faults.index].assign(fault=faults).drop_duplicates(["line", "fault"])
    shown = found.head(_MOST_FAULTS_SHOWN)
    where = counted(found["line"].nunique(), "line")
    lines = [f"{counted(len(faults), 'value')} on {where} cannot be stored:"]
    for row, raw in zip(shown.itertuples(), delivery.raw_text(shown["line"].tolist()), strict=True):
        cell = row.period_text if "period" in row.fault else row.value_text
        detail = f" {quoted(cell)}" if cell else ""
        lines.append(f"  line {row.line}: {row.fault}{detail} in {quoted(raw, 100)}")
    if len(found) > len(shown):
        lines.append(f"  and {len(found) - len(shown):,} more")
    return "\n".join(lines)
