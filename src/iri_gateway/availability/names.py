"""Resolves names such as nersc, alcf/polaris and nersc/perlmutter/compute to resources."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from iri_gateway.availability.members import name_key
from iri_gateway.model.evidence import KnownResource

_MOST_CANDIDATES = 30
_COMPARED_LENGTH = 100
_LONGEST_PLACE = 3001  # names are cut at 1,000 characters, and case folding may triple one

_Index = defaultdict[str, list[KnownResource]]


class NoSuchName(Exception):
    """The name matches nothing. `candidates` are names that would work."""

    def __init__(self, message: str, candidates: Iterable[str]) -> None:
        super().__init__(message)
        self.candidates = list(dict.fromkeys(candidates))[:_MOST_CANDIDATES]


class SharedName(NoSuchName):
    """The name matches several resources, and is no group or site."""


def facility_in(name: str) -> str:
    return name.partition("/")[0].strip().lower()


def _in_service(resources: list[KnownResource]) -> list[KnownResource]:
    return [resource for resource in resources if not resource.out_of_service]


def _named(resources: list[KnownResource], key: str) -> list[KnownResource]:
    """Return the resources that have this name, or else those that had it before `rename`."""
    found = [resource for resource in resources if name_key(resource.name) == key]
    return found or [r for r in resources if r.source_name and name_key(r.source_name) == key]


class NameIndex:
    """Indexes the names of one facility's resources. `sites` has each site's names, by its id."""

    def __init__(
        self,
        facility: str,
        resources: Sequence[KnownResource],
        sites: Mapping[str, Sequence[str]],
        *,
        is_federation: bool,
    ) -> None:
        self._facility, self._sites = facility, sites
        self._is_federation = is_federation
        self._resources = list(resources)
        self._by_id = {r.id: r for r in self._resources}
        self._by_source_id = {r.source_id: r for r in self._resources}
        self._by_name, self._by_folded_source_id = _Index(list), _Index(list)
        self._by_group, self._by_site = _Index(list), _Index(list)
        self._by_source_name = _Index(list)  # of renamed resources
        for resource in self._resources:
            self._by_name[name_key(resource.name)].append(resource)
            if resource.source_name:
                self._by_source_name[name_key(resource.source_name)].append(resource)
            self._by_folded_source_id[name_key(resource.source_id)].append(resource)
            self._by_group[name_key(resource.group)].append(resource)
            for key in {name_key(name) for name in sites.get(resource.site_id, ())}:
                self._by_site[key].append(resource)

    @property
    def everything(self) -> list[KnownResource]:
        """Return all the resources, including those that are out of service."""
        return self._resources

    def resolve(self, name: str, *, may_be_shared: bool = False) -> list[KnownResource]:
        """Return the resources that a name means. It must begin with this facility's id.

        Raises NoSuchName or SharedName.
        """
        _, slash, text = name.partition("/")
        if not slash:
            return _in_service(self._resources)
        found, must_be_one = self._match(text)
        if not found:
            raise NoSuchName(f"{self._facility} has no resource '{text}'.", self._near(text))
        if must_be_one and len(found) > 1 and not may_be_shared:
            message = f"'{name}' is ambiguous: {len(found)} resources share it."
            raise SharedName(message, self.spellings(text))
        return found if must_be_one else _in_service(found)

    def spellings(self, text: str) -> list[str]:
        """Return full names for whatever this text means at this facility."""
        found, must_be_one = self._match(text)
        if must_be_one:
            return sorted(map(self._name_of, found[:_MOST_CANDIDATES]))
        return [f"{self._facility}/{text.strip()}"]

    def full_name(self, resource: KnownResource) -> str:
        """Return the plainest name that means this resource alone, or else one with its id."""
        return next(iter(self.spellings(resource.id)), f"{self._facility}/{resource.id}")

    def _name_of(self, resource: KnownResource) -> str:
        """Return the plainest name that means this resource alone."""
        places = filter(None, [resource.group, *self._sites.get(resource.site_id, ())])
        texts = resource.name, *(f"{place}/{resource.name}" for place in places), resource.source_id
        alone = [resource], True
        own = (text for text in texts if text.isprintable() and self._match(text) == alone)
        return f"{self._facility}/{next(own, resource.id)}"

    def _match(self, text: str) -> tuple[list[KnownResource], bool]:
        """Return the resources that a text means, and whether it is meant to name a single one."""
        if not (key := name_key(text)):
            return [], True
        if resource := self._by_id.get(key) or self._by_source_id.get(text):
            return [resource], True
        # In a federation, a site, a group and a resource often share a name.
        if self._is_federation and (found := self._by_site.get(key) or self._by_group.get(key)):
            return found, False
        for index in (self._by_name, self._by_source_name, self._by_folded_source_id):
            if found := index.get(key):
                return found, True
        if found := self._by_group.get(key) or self._by_site.get(key):
            return found, False
        # Either part may hold a slash too.
        slashes = [at for at, character in enumerate(key[:_LONGEST_PLACE]) if character == "/"]
        for index in (self._by_group, self._by_site):
            for at in filter(None, slashes):
                if members := index.get(key[:at]):
                    name = name_key(key[at + 1 :])
                    if found := _named(members, name):
                        return found, True
        return [], True

    def _near(self, text: str) -> list[str]:
        """Suggest names that are like this one or, if there are none, any names."""
        groups = {key: found[0].group for key, found in sorted(self._by_group.items()) if key}
        sites = {name_key(name): name for names in self._sites.values() for name in names}
        places = {key: name for key, name in sites.items() if key in self._by_site} | groups
        keys = [*places, *sorted(self._by_name)]
        whole = name_key(text)[:_COMPARED_LENGTH]
        similar = []
        for wanted in filter(None, dict.fromkeys([whole, *whole.split("/")[-2:]])):
            similar += get_close_matches(wanted, keys)
            similar += (key for key in keys if wanted in key)
        candidates: list[str] = []
        for key in dict.fromkeys(similar or [*groups, *sorted(self._by_name)]):
            candidates += self.spellings(places.get(key) or key)
            if len(candidates) >= _MOST_CANDIDATES:
                break
        return candidates
