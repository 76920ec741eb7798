"""Put a study's tables into the manual, between `<!-- study NAME -->` and `<!-- end -->`."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def publish(name: str, text: str, docs: Path = DOCS) -> list[Path]:
    """Replace the study's tables wherever they stand, and give those pages."""
    place = re.compile(rf"(<!-- study {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    changed = []
    for page in sorted(docs.rglob("*.md")):
        old = page.read_text(encoding="utf-8")
        new, found = place.subn(lambda marks: f"{marks[1]}\n{text}\n\n{marks[2]}", old)
        if found:
            page.write_text(new, encoding="utf-8")
            changed.append(page)
    return changed
