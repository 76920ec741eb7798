"""Put a study's tables into the manual, between `<!-- study NAME -->` and `<!-- end -->`.

`<!-- study NAME: CAPTION -->` takes only the table with that caption.
"""

import re
from pathlib import Path

from benchmarks.harness.tables import Tables, captioned, markdown

DOCS = Path(__file__).resolve().parents[2] / "docs"


def publish(name: str, tables: Tables, docs: Path = DOCS) -> list[Path]:
    """Replace the study's tables wherever they stand, and give those pages."""
    place = rf"(?s)(<!-- study {re.escape(name)}(?:: ([^\n]+?))? -->\n).*?(<!-- end -->)"

    def filled(marks: re.Match[str]) -> str:
        start, caption, end = marks.groups()
        return f"{start}\n{markdown(tables[caption]) if caption else captioned(tables)}\n\n{end}"

    changed = []
    for page in sorted(docs.rglob("*.md")):
        text, found = re.subn(place, filled, page.read_text(encoding="utf-8"))
        if found:
            page.write_text(text, encoding="utf-8")
            changed.append(page)
    return changed
