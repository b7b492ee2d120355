"""Limits what one calendar can make the gateway do. docs/limits.md states the main limits."""

from iri_gateway.sources.http.limits import MB

BODY_BYTES = 16 * MB
OCCURRENCES = 20_000  # rejected entries included
LINKS = 200_000  # from an occurrence to a resource
CAVEATS = 500  # spans in which rejected entries make resources unknown; more are joined
# Occurrences of a rejected series. The rest count as one endless span.
UNCERTAIN_SPANS_PER_ENTRY = 1_000
NAMING_TEXT = 10_000  # characters of a summary or a location that are searched for names
LISTED_TEXT = 200_000  # characters of an entry's categories and objects; with more it is rejected
SUMMARY = 1_000  # characters; a longer summary or description is cut
DESCRIPTION = 5_000
OUTPUT_BYTES = 64 * MB  # of the process that expands it
