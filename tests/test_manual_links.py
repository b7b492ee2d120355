"""Every relative link in the manual leads to a file, and to a heading if it names one."""

import re
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

PROJECT = Path(__file__).resolve().parents[1]
PAGES = sorted([*PROJECT.glob("*.md"), *PROJECT.glob("docs/**/*.md")])


@cache
def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def links_in(page):
    spans = (span for token in tokens_of(page) for span in token.children or ())
    targets = (span.attrGet("href") or span.attrGet("src") for span in spans)
    return [target for target in targets if target and not urlsplit(target).scheme]


def anchors_in(page):
    """The headings' anchors as GitHub makes them, which numbers those that repeat."""
    tokens, seen = tokens_of(page), Counter()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            text = "".join(span.content for span in tokens[index + 1].children)
            slug = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def resolves(page, link):
    path, _, anchor = unquote(link).partition("#")
    target = (page.parent / path).resolve() if path else page
    return target.exists() and (not anchor or anchor in anchors_in(target))


def test_every_relative_link_and_anchor_resolves():
    links = [(page, link) for page in PAGES for link in links_in(page)]
    assert len(links) > 100
    broken = [
        f"{page.relative_to(PROJECT)}: {link}" for page, link in links if not resolves(page, link)
    ]
    assert not broken, "\n".join(broken)
