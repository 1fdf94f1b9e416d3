"""Changes to the settings file, in whatever style it is written."""

import random

import pytest
import yaml

from forecasting.config.editing import with_content
from forecasting.config.file import read_blocks
from forecasting.errors import UsageError

FILES = [
    "",
    "# Nothing yet\n",
    "datasets: {}  # none\n",
    "datasets:  # all of them\nupkeep: {prune: null}\n",
    "datasets:\n  d:  # empty\n\n  # The next one\n  e: {horizon: 2}\n",
    "datasets: {d: {horizon: 3}, e: {}}  # in a line",
    "defaults: &all\n    horizon: 2\ndatasets:\n    d:\n"
    "        <<: *all  # shared\n        model: ets\n",
    "datasets:\r\n  d:\r\n    horizon: 3   # years\r\n    anomalies:\r\n      # Floods\r\n"
    "      - period: 2019\r\n        kind: shock\r\n    # More\r\n    model: ets\r\n# The end\r\n",
    "datasets:\n  d:\n    source:\n      query:\n        sql: |\n          SELECT 1\n\n  e:\n",
]
TEXTS = ["NO", "007", "2019-03", "a: b # c", "شمال غزة", "*", "line\nbreak"]


@pytest.mark.parametrize("text", FILES)
def test_any_run_of_changes_says_what_is_wanted_and_loses_no_comment(tmp_path, text):
    chance, path = random.Random(text), tmp_path / "forecasting.yml"
    path.write_bytes(text.encode())
    for _ in range(25):
        wanted = read_blocks(tmp_path) or {}
        block = dict(wanted.get("datasets", {}).get("d") or {})
        name, marks = chance.choice(TEXTS), block.get("anomalies", [])
        block |= chance.choice([
            {"horizon": chance.randrange(1, 9)},
            {"hierarchy": {"by": name}},
            {"anomalies": [*marks, {"period": str(chance.random()), "area": name}]},
            {"scenarios": block.get("scenarios", {}) | {name: {"x": [{"times": 2}]}}},
        ])  # fmt: skip
        if chance.random() < 0.3:
            block.pop(chance.choice(["hierarchy", "scenarios"]), None)
        wanted = wanted | {"datasets": wanted.get("datasets", {}) | {"d": block}}
        path.write_bytes((new := with_content(tmp_path, wanted)).encode())
        assert yaml.safe_load(new)["datasets"]["d"] == block
        assert all(line[line.find("#") :] in new for line in text.splitlines() if "#" in line)


def test_a_block_that_another_dataset_shares_is_left_for_a_person(tmp_path):
    (tmp_path / "forecasting.yml").write_text("datasets:\n  d: &both {horizon: 2}\n  e: *both\n")
    with pytest.raises(UsageError, match="by hand"):
        with_content(tmp_path, {"datasets": {"d": {"horizon": 3}, "e": {"horizon": 2}}})
