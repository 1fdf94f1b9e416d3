import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def skip_or_fail(reason):
    """CI has everything, so there an absence is a fault."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def public_data():
    """The folder of publishers' files, which are not part of the repository."""
    folder = SHARED / "data" / "public"
    if not folder.is_dir():
        skip_or_fail("../shared/data/public is absent")
    return folder


@pytest.fixture(scope="session")
def debian_program():
    def find(program, package):
        return shutil.which(program) or skip_or_fail(f"{program} is absent: install {package}")

    return find
