"""Every relative link of the README and the manual leads to a file, and to a heading of it."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from tools.settings import ROOT

INDEX = ROOT / "docs" / "README.md"
MANUAL = sorted(INDEX.parent.rglob("*.md"))


def prose(page):
    """Its text without the blocks of code, in which a comment looks like a heading."""
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the anchor of each link and picture that is not on the web."""
    for url in map(urlsplit, re.findall(r"\]\(([^)\s]+)", prose(page))):
        if not url.scheme:
            yield (page.parent / unquote(url.path)).resolve() if url.path else page, url.fragment


def anchors(page):
    """Those that GitHub gives its headings. A heading that repeats is numbered."""
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    names = Counter(re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings)
    return {f"{name}-{n}" if n else name for name, count in names.items() for n in range(count)}


def broken_links(page):
    return [
        f"{path.name}#{anchor}" if anchor else path.name
        for path, anchor in links(page)
        if not path.exists() or (anchor and path.suffix == ".md" and anchor not in anchors(path))
    ]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *MANUAL], ids=lambda page: str(page.relative_to(ROOT))
)
def test_its_links_resolve(page):
    assert broken_links(page) == []


def test_the_index_lists_every_page():
    assert {path for path, _ in links(INDEX)} >= set(MANUAL) - {INDEX}


def test_a_missing_file_and_a_missing_heading_are_found(tmp_path: Path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `fit` step\n```sh\n# comment\n```\n"
        "[a](#the-fit-step) [b](page.md#comment) ![c](gone.png) [d](https://example.org/#x)\n"
    )
    assert broken_links(page) == ["page.md#comment", "gone.png"]
