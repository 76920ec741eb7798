"""The pages of the manual, as a Markdown parser sees them."""

import re
from itertools import pairwise

from markdown_it import MarkdownIt

from tests.conftest import ROOT

README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").glob("*.md"))
EXAMPLES = sorted((ROOT / "docs" / "examples").glob("*.md"))
BENCHMARKS = sorted((ROOT / "docs" / "benchmarks").glob("*.md"))


def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def code_blocks(page):
    """The language and the text of each fenced block, in order."""
    return [(token.info, token.content) for token in _tokens(page) if token.type == "fence"]


def links(page, inside=None):
    """The addresses of links and images: all, or those directly inside an HTML tag such as td."""
    return [
        address
        for parent, token in pairwise(_tokens(page))
        if inside in (None, parent.tag)
        for child in token.children or ()
        if (address := child.attrGet("href") or child.attrGet("src"))
    ]


def anchors(page):
    """The names that GitHub gives to the headings."""
    titles = [
        text.content for start, text in pairwise(_tokens(page)) if start.type == "heading_open"
    ]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
