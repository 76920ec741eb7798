"""Every page can be reached, and no link leads nowhere."""

from urllib.parse import unquote, urlsplit

import pytest

from tests.conftest import ROOT
from tests.docs.pages import BENCHMARKS, DOCS, EXAMPLES, README, anchors, links


def dead_links(page):
    return [address for address in links(page) if not resolves(address, page)]


def resolves(address, page):
    parts = urlsplit(address)
    if parts.scheme:
        return True
    target = page.parent / unquote(parts.path) if parts.path else page
    return target.exists() and (not parts.fragment or unquote(parts.fragment) in anchors(target))


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *DOCS, *EXAMPLES, *BENCHMARKS], ids=lambda page: page.name
)
def test_relative_links_resolve(page):
    assert dead_links(page) == []


def test_missing_files_and_headings_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b` (c)\n\n[ok](#a-b-c) [x](page.md#d) ![x](gone.png) `[code](no.md)`\n")
    assert dead_links(page) == ["page.md#d", "gone.png"]


def test_the_readme_has_a_table_of_all_pages():
    assert {ROOT / address for address in links(README, inside="td")} >= {*DOCS, *EXAMPLES}


def test_the_benchmarks_page_has_a_table_of_its_own():
    listed = links(ROOT / "docs" / "benchmarks.md", inside="td")
    assert {ROOT / "docs" / address for address in listed} >= set(BENCHMARKS)
