"""Putting measured tables into the docs."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def fill(page: str, name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- /name --> in a page."""
    path, start, end = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    content, count = re.subn(f"{start}.*?{end}", lambda _: f"{start}\n{text}\n{end}", path.read_text(), flags=re.DOTALL)
    if count != 1:
        raise SystemExit(f"{path} must hold {start} and {end} once.")
    path.write_text(content)
    print(f"\n{name}\n{text}", flush=True)
