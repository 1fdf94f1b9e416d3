"""`config` and its subcommands. They need no database, and write nothing."""

import json
from pathlib import Path
from typing import Annotated

import typer

from forecasting.cli.terminal import JsonOption, print_json
from forecasting.errors import UsageError
from forecasting.system.home import find_home
from forecasting.text.names import printable
from forecasting.text.wording import counted

app = typer.Typer(
    no_args_is_help=True, help="The settings file.\n\n\b\nExample:\n  forecasting config check"
)


@app.command()
def check(
    file: Annotated[
        Path | None, typer.Argument(help="Default: forecasting.yml in the home folder.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the problems in a settings file, and exit with 2 if there are any.

    \b
    Example:
      forecasting config check forecasting.yml
    """
    from forecasting.config import FILE_NAME
    from forecasting.config.checking import find_problems

    path = file or find_home() / FILE_NAME
    problems = find_problems(path)
    if as_json:
        print_json({"file": path, "problems": problems})
    if problems:
        listed = "".join(f"\n{printable(problem)}" for problem in problems)
        raise UsageError(f"Found {counted(len(problems), 'problem')}.{listed}")
    if not as_json:
        print(f"{path} has no problems.")


@app.command()
def schema() -> None:
    """Print the JSON Schema of the settings file, for editors.

    \b
    Example:
      forecasting config schema > forecasting.schema.json
    """
    from forecasting.config.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
