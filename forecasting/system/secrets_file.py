"""Generated passwords, kept in files that only their owner reads."""

import json
import os
import secrets
import tempfile
from pathlib import Path
from typing import Any

from forecasting.errors import ForecastingError
from forecasting.system.home import running_as_root


def new_password() -> str:
    # Hexadecimal needs no quoting in a URL, a shell or an .env file.
    return secrets.token_hex(20)


def read_secrets(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except FileNotFoundError:
        return {}
    except ValueError:
        raise ForecastingError(f"{path} is not valid JSON. Restore it from a backup.") from None


def write_secrets(path: Path, content: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent)  # created with mode 0600
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        json.dump(content, file, indent=2)
        file.flush()
        os.fsync(descriptor)
    if running_as_root():  # or one command under sudo would lock the home's owner out
        owner = path.parent.stat()
        os.chown(draft, owner.st_uid, owner.st_gid)
    Path(draft).replace(path)
