"""The README and the manual lead only to pages, headings, pictures and source files that exist."""

import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
SOURCE = ("benchmarks", "cfedesk", "desk", "marketdata", "orders", "templates", "tests")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links_of(page):
    """Each as a file, and a heading's anchor or nothing."""
    for target in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', prose_of(page)):
        file, _, anchor = target.partition("#")
        yield (page.parent / file).resolve() if file else page, anchor


def anchors_of(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_every_link_leads_to_a_file_and_its_heading(page):
    broken = [
        (file, anchor)
        for file, anchor in links_of(page)
        if not file.exists() or (anchor and anchor not in anchors_of(file))
    ]
    assert broken == []


@each_page
def test_every_source_file_that_is_named_exists(page):
    named = re.findall(rf"`((?:{'|'.join(SOURCE)})/[\w./-]*)`", prose_of(page))
    made_by_the_reader = [path for path in named if "headcount" in path or path == "tests/fuzz/findings/"]
    assert [path for path in named if path not in made_by_the_reader and not (CHECKOUT / path).exists()] == []


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {file for file, _ in links_of(PAGES[0])}
    assert set((CHECKOUT / "docs/images").iterdir()) <= {file for page in PAGES for file, _ in links_of(page)}


def test_the_source_names_only_pages_that_exist():
    files = [CHECKOUT / "Makefile", CHECKOUT / "docker-compose.yml"]
    files += [file for folder in SOURCE for kind in ("*.py", "*.html") for file in (CHECKOUT / folder).rglob(kind)]
    named = {path for file in files for path in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))}
    assert named and [path for path in named if not (CHECKOUT / path).exists()] == []
