"""The families of source kinds, which settings and verdicts treat differently."""

from datetime import timedelta

# One entry has many sites, and is a public service that others run.
FEDERATIONS = frozenset({"osg", "gocdb", "access"})
# These have no live status: they only declare downtime.
DECLARING = FEDERATIONS | {"ical"}
# These are read from `retention` back, so the earlier past is unknown.
READ_FROM_RETENTION = frozenset({"gocdb", "ical"})

CALENDAR_HORIZON = timedelta(days=366)  # how far ahead a calendar is read
TRUSTED_WITHOUT_END = timedelta(days=30)  # after which such a downtime may just be forgotten
