"""Large deliveries and vintages are worked on in blocks, whose size must change nothing."""

import re

from forecasting.engine.pooling import pool, states
from forecasting.pipeline.intake import staging
from forecasting.quality import blocks
from forecasting.store import bulk
from tests.service.support import panel

SHOWN = {
    "quarantine": "entry_id, line, area, period, check_name, reason, raw_text",
    "warnings": "line, area, period, check_name, reason",
    "data_quality": "batch_id, run_id, check_name, passed, rows_checked, rows_failed, detail",
    "observations": "area, variable, period, value",
    "forecasts": "area, period, forecast, lower_95, upper_95",
    "models": "area, summary",
}
FAULTY = [
    ("Area 2", "pupils", 2014, "12o0"),
    ("Area 1", "pupils", 2014, 90_000),
    ("Area 0", "pupils", 2014, 0),
    ("Area 1", "pupils", "20l5", 1300),
    ("Aera 2", "pupils", 2013, 1300),
    ("Area 0", "pupils", 2016, 1310),
    ("Area 0", "pupils", 2016, 1320),
    ("Area 2", "pupils", 2016, 1500),
]


def everything(site):
    site.settings(horizon=3, quality={"reject_share": 1})
    site.refresh(panel())
    site.refresh([*panel(), *FAULTY], code=3)
    pages = sorted((site.home / "data_docs/d").glob("2*.html"))
    counts = [re.findall(r"\d+ unexpected values found[^<]*", page.read_text()) for page in pages]
    assert any(counts)
    tables = [site.query(f"SELECT {own} FROM reporting.{view}") for view, own in SHOWN.items()]
    assert all(tables)
    return counts, [sorted(rows, key=repr) for rows in tables]


def test_the_size_of_the_blocks_changes_nothing(new_site, migrated, monkeypatch):
    whole = everything(new_site(migrated))
    monkeypatch.setattr(staging, "_LINES_AT_ONCE", 5)
    monkeypatch.setattr(blocks, "ROWS_AT_ONCE", 5)
    monkeypatch.setattr(bulk, "_ROWS_PER_COPY", 4)
    monkeypatch.setattr(states, "SERIES_AT_ONCE", 2)
    monkeypatch.setattr(pool, "CELLS_KEPT", 0)
    assert everything(new_site(migrated)) == whole
