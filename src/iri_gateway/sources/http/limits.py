"""Limits what one facility can make the gateway do. docs/limits.md states the main limits."""

MB = 1024 * 1024

REQUESTS_AT_ONCE = 4
ATTEMPTS = 3
REDIRECTS = 5
RETRY_AFTER_SECONDS = 3600

# An answer that is over one of these limits fails the poll.
BODY_BYTES = 64 * MB
LARGE_BODY_BYTES = 8 * MB  # a facility's larger ones are received one at a time
ERROR_BODY_BYTES = 64 * 1024  # a longer body of an error or a redirect is only ignored
CODINGS = 5  # layers of compression
GZIP_MEMBERS = 100_000
PARSED_AT_ONCE_BYTES = 2 * MB
BODY_VALUES = 2_000_000  # parsed, `[[],[],…]` takes twenty times the memory of its text
BODY_DEPTH = 1024  # orjson's limit, which we also apply to XML
XML_TAG_BYTES = 4 * MB  # expat holds a whole tag, with all its attributes
XML_ITEM_VALUES = 250_000
XML_ITEM_CHARACTERS = 8_000_000  # one emoji makes every character take four bytes, in each copy

# An item that is over one of these limits is rejected.
ITEM_BYTES = 1 * MB
ITEM_DEPTH = 32
ITEM_LIST_ENTRIES = 50_000
ITEM_OUTSIDE_LINKS = 1_000  # links to the facility, which are slow to rebuild
ID_LENGTH = 1024

DOCUMENT_BYTES = 16 * MB  # a status document, and what its aliases or its map make of it
YAML_BYTES = 1 * MB  # its parser is slow

PAGES_PER_LIST = 10_000
OBJECTS_PER_POLL = 250_000
BYTES_PER_POLL = 256 * MB  # of memory, which text outside ASCII fills up to five times as fast
# Once a poll is full, each further list may still use this share of the two limits above.
SPARE_SHARE = 1 / 16

# Of one worker process, which expands a calendar or reads a status document.
WORKER_MEMORY_BYTES = 320 * MB  # the gateway's other two processes need theirs meanwhile
WORKER_SECONDS = 10  # of the processor, or the facility's timeout if that is longer
WORKER_FIRST_TRY_SECONDS = 2
WORKER_PATIENCE = 4  # on a busy machine, it may take so many times as long by the clock
WORKERS_PER_POOL = 2
