"""A systemd unit for `forecasting airflow`, as this user has it installed."""

import getpass
import sys
from pathlib import Path


def unit_text(home: Path, port: int, name: str = "forecasting.service", host: str = "") -> str:
    template = Path(__file__).with_name(name).read_text(encoding="utf-8")
    return template.format(
        user=getpass.getuser(),
        home=_quoted(f"FORECASTING_HOME={home}"),
        environment_file=str(home / "environment").replace("%", "%%"),
        command=f"{_quoted(sys.executable)} -m forecasting",
        port=port,
        host=_quoted(host),
    )


def _quoted(word: str) -> str:
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'
