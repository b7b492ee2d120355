"""Limits what one calendar can make the gateway do, as docs/sources/calendars.md states."""

from iri_gateway.sources.http.limits import MB

BODY_BYTES = 16 * MB
OCCURRENCES = 20_000  # rejected entries included
LINKS = 200_000  # from an occurrence to a resource
CAVEATS = 500  # spans in which rejected entries make resources unknown; more are joined
DOUBTS_PER_ENTRY = 1_000  # occurrences of a rejected series; the rest count as one endless span
NAMING_TEXT = 10_000  # characters of a summary or a location that are searched for names
LISTED_TEXT = 200_000  # characters of one entry's categories and objects
SUMMARY = 1_000
DESCRIPTION = 5_000

# Of one process that expands a calendar.
MEMORY_BYTES = 320 * MB  # the gateway's other two processes need theirs meanwhile
OUTPUT_BYTES = 64 * MB
PROCESSOR_SECONDS = 10  # or the facility's timeout, if that is longer
FIRST_TRY_SECONDS = 2
PATIENCE = 4  # on a busy machine, it may take so many times as long by the clock
PROCESSES_PER_LANE = 2
