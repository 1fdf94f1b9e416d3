"""Sets a document with Typst, which shapes Arabic and falls back on the system's fonts."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import typst

from forecasting.report.pack.document import Block, Charts


def pdf(blocks: Sequence[Block]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        folder, plain = Path(scratch), []
        for at, block in enumerate(blocks):
            plain.append(dict(vars(block)))
            if isinstance(block, Charts):
                plain[-1]["images"] = [f"{at}-{n}.png" for n in range(len(block.images))]
                for name, image in zip(plain[-1]["images"], block.images, strict=True):
                    (folder / name).write_bytes(image)
        (folder / "blocks.json").write_text(json.dumps(plain))
        source = shutil.copy(Path(__file__).with_name("pack.typ"), folder)
        fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")  # DejaVu Sans has Arabic
        return typst.compile(str(source), font_paths=[str(fonts)])
