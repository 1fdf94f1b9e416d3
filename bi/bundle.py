"""Write the Superset dashboard as a zip to import, for the database whose URL is on standard input.

The zip holds no password: Superset asks for it on import.

Example:
  forecasting db url --reader | python3 bi/bundle.py forecasts.zip
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from forecasting.report.dashboard import masked, write_bundle


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("zip", type=Path, help="the file to write")
    target = parser.parse_args().zip
    try:
        address = masked("" if sys.stdin.isatty() else sys.stdin.read().strip())
    except ValueError:  # its text may quote the password
        parser.error("pipe in the URL that `forecasting db url --reader` prints")
    try:
        write_bundle(address, target)
    except OSError as error:
        sys.exit(f"Cannot write {target}: {error.strerror}")
    print(f"Wrote {target} for {address}")


if __name__ == "__main__":
    main()
