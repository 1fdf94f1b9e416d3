import re
import shutil
import subprocess

import pandas as pd
import pytest
import yaml

from forecasting.config import DatasetConfig, load_config
from tests.service.pages import Reader, read_blocks
from tests.service.support import EXAMPLES, ROOT, query

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return [block.text for block in read_blocks(page) if block.language == language]


def test_the_readme_and_the_pages_that_read_its_demo(embedded_site, tmp_path):
    reader = Reader(tmp_path, embedded_site.shell_environment())
    assert reader.follow("README.md") >= 2

    login = embedded_site.run("db", "url", "--reader").out.strip()
    statements = [sql for page in PAGES for sql in blocks(page, "sql")]
    assert len(statements) >= 5
    for sql in statements:
        assert query(login, sql), sql


def test_the_schools_page_leads_to_the_classes_that_it_shows(site, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (site.home / "forecasting.yml").write_text(*blocks("docs/schools.md", "yaml"))
    script, environment = "".join(blocks("docs/schools.md", "sh")), site.shell_environment()
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, check=True)
    sheet = pd.read_excel(tmp_path / "district.xlsx", "kindergarten_classes", engine="calamine")
    page = (ROOT / "docs/schools.md").read_text()
    sheet = sheet.query("step == 1")
    assert len(sheet) == 3
    for row in sheet.itertuples():
        assert f"| {row.area} | {row.forecast} | {row.lower_80} to {row.upper_80} |" in page


@pytest.mark.parametrize(
    "page", ["answers", "configuration", "data-quality", "planning", "operations"]
)
def test_configuration_examples_are_valid(page, tmp_path):
    examples = blocks(f"docs/{page}.md", "yaml")
    assert examples
    for example in examples:
        (tmp_path / "forecasting.yml").write_text(example)
        config = load_config(tmp_path)
        for name in yaml.safe_load(example).get("datasets", []):
            config.dataset(name)


def test_every_dataset_key_is_documented():
    page = (ROOT / "docs/configuration.md").read_text()
    assert [key for key in DatasetConfig.model_fields if f"`{key}" not in page] == []


def test_the_data_dictionary_is_current(site):
    assert (ROOT / "docs/data-dictionary.md").read_text() == site.run("db", "dictionary").out


def test_links_lead_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert len(links) > 20
    assert [link for link in links if not link.exists()] == []
