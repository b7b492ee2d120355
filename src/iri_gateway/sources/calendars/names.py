"""Finds the resources that a calendar's text, or a `maintenance` entry, names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

from iri_gateway.model.reading import ResourceName

_LONGEST_NAME = 20  # in words


def words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\w+", unicodedata.normalize("NFKC", text).casefold()))


class ResourceMatcher:
    """Finds a facility's resources by name or group, in any letter case, and returns source ids."""

    def __init__(self, resources: Iterable[ResourceName]) -> None:
        self.all: set[str] = set()
        self._spellings: dict[str, str] = {}
        self._named = defaultdict[str, set[str]](set)
        self._known_as = defaultdict[str, set[str]](set)  # also by group and by source id
        self._by_words = defaultdict[tuple[str, ...], set[str]](set)
        self._lengths = defaultdict[str, set[int]](set)  # of the names that begin with a word
        for id, name, group in resources:
            self.all.add(id)
            self._named[(name or id).casefold()].add(id)
            self._known_as[id.casefold()].add(id)
            for label in filter(None, (name or id, group)):
                self._spellings[label.casefold()] = label
                self._known_as[label.casefold()].add(id)
                if phrase := words(label)[:_LONGEST_NAME]:
                    self._by_words[phrase].add(id)
                    self._lengths[phrase[0]].add(len(phrase))

    def named(self, name: str) -> set[str]:
        return self._named.get(name.casefold(), set())

    def known_as(self, label: str) -> set[str]:
        """Return the resources that have this name, group or source id."""
        return self._known_as.get(label.casefold(), set())

    def within(self, *texts: str) -> set[str]:
        """Return the resources whose name or group appears in one of the texts as whole words."""
        phrases = {
            text[at : at + length]
            for text in map(words, texts)
            for at, word in enumerate(text)
            for length in self._lengths.get(word, ())
        }
        return set().union(*(self._by_words.get(phrase, ()) for phrase in phrases))

    def nearest(self, label: str) -> str | None:
        found = get_close_matches(label.casefold(), self._spellings, n=1, cutoff=0)
        return self._spellings[found[0]] if found else None
