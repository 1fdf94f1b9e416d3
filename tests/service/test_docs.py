import re

import pandas as pd
import pytest
import yaml

from forecasting.config import DatasetConfig, load_config
from tests.service.pages import Reader, read_blocks
from tests.service.support import ROOT, query

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# Pages whose examples start from an empty home, and pages whose examples read the demo's datasets.
FROM_NOTHING = [
    "attention", "corrections", "data-quality", "input-files", "operations", "planning", "plans",
]  # fmt: skip
FROM_THE_DEMO = ["answers", "models", "reporting"]


def blocks(page, language):
    return [block.text for block in read_blocks(page) if block.language == language]


def test_the_readme_and_the_pages_that_read_its_demo(embedded_site, tmp_path):
    pages = ["README.md", *(f"docs/{name}.md" for name in FROM_THE_DEMO)]
    reader = Reader(tmp_path, embedded_site.shell_environment())
    assert sum(map(reader.follow, pages)) >= 9
    assert (reader.checkout / "timeline.xlsx").exists()

    login = embedded_site.run("db", "url", "--reader").out.strip()
    statements = [sql for page in pages for sql in blocks(page, "sql")]
    assert len(statements) >= 5
    for sql in statements:
        assert query(login, sql), sql


@pytest.mark.parametrize("name", FROM_NOTHING)
def test_a_page_shows_what_its_commands_print(name, site, tmp_path):
    assert Reader(tmp_path, site.shell_environment()).follow(f"docs/{name}.md")


def test_the_schools_page_leads_to_the_classes_that_it_shows(site, tmp_path):
    reader = Reader(tmp_path, site.shell_environment())
    reader.follow("docs/schools.md")
    workbook = reader.checkout / "district.xlsx"
    sheet = pd.read_excel(workbook, "kindergarten_classes", engine="calamine").query("step == 1")
    shown = re.sub(" +", " ", blocks("docs/schools.md", "output")[-1])
    assert len(sheet) == 3
    for row in sheet.itertuples():
        assert f" {row.area} | {row.forecast} | {row.lower_80} | {row.upper_80}\n" in shown


def test_no_page_shows_output_or_sql_that_no_test_follows():
    followed = {"README", "first-forecast", "first-night", "schools", *FROM_NOTHING, *FROM_THE_DEMO}
    showing = {page.stem for page in PAGES if blocks(page, "output") or blocks(page, "sql")}
    assert showing - followed == set()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "yaml")], ids=lambda page: page.stem
)
def test_configuration_examples_are_valid(page, tmp_path):
    for example in blocks(page, "yaml"):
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
        (page.parent / target if target else page, anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text())
    ]
    assert len(links) > 20
    assert [file for file, _ in links if not file.exists()] == []
    assert [
        (file, anchor) for file, anchor in links if anchor and anchor not in anchors(file)
    ] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
