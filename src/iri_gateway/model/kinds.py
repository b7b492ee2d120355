"""Lists the facts and traits of each kind of source.

This table has only data, so both processes may import it. Code elsewhere asks a row for a fact or a
trait, and never compares a kind's name.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta

FORECAST_LENGTH = timedelta(days=366)  # how far ahead calendars and recurring series are expanded


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Says how to interpret what a facility reports. The verdict rules test these flags."""

    # It measures nothing, so a resource is up whenever no downtime is declared.
    only_declares_downtime: bool = False
    # Sites, groups and resources often share a name, which then means the site or the group.
    names_mean_places_first: bool = False
    # An incident's status is its present effect, so planned work says `up` until it begins.
    incidents_give_present_effect: bool = False
    # An incident has one impact for all its resources, and each one's own status is more exact.
    status_outranks_incidents: bool = False
    # Its staff close each maintenance, so one that is still open after its end is overrunning.
    closes_maintenance: bool = False
    # It posts general notices as long maintenances that name no resource.
    posts_notices_as_maintenance: bool = False
    # Its incidents are written apart from its statuses, so a better status does not end one.
    incidents_outrank_status: bool = False
    # An incident that names no known resource is a mistake, and so never only a note.
    incidents_must_name_resources: bool = False
    # It shows only the present, so its events say nothing of a time when it was not being read.
    keeps_no_history: bool = False


@dataclass(frozen=True, kw_only=True)
class SourceKind:
    """The facts about one kind of source."""

    traits: Traits = Traits()
    default_path: str = ""  # what a `url` with no path means
    other_paths: tuple[str, ...] = ()  # where else `check --probe` looks for the API
    url_advice: str = ""  # completes "the url ...", where the default path does not say it
    ignored_url_ending: str = ""  # a pattern for a route that admins paste along with the root
    example_of_required_path: str = ""  # for a kind whose `url` must have a path
    is_calendar: bool = False  # the whole `url` names one feed, and whoever knows it can read it
    is_document: bool = False  # the whole `url` names one document, which its admin writes or maps
    own_keys: tuple[str, ...] = ()  # configuration keys that other kinds do not take
    timing: Mapping[str, str] = field(default_factory=dict)  # where its defaults are not the usual
    is_shared_service: bool = False  # others run it for everyone, so `defaults` cannot speed it up
    is_private: bool = False  # its data is not meant for the public, so `access` must be stated
    redacts: bool = False  # less is read for a public facility than for a restricted one
    reads_back_to_retention: bool = False  # so the past before then is unknown
    # How far ahead its own series were expanded in format 2, which did not store that.
    forecast_in_format_2: timedelta | None = None


def _federation(
    *,
    interval: str = "5m",
    default_path: str = "",
    url_advice: str = "",
    reads_back_to_retention: bool = False,
) -> SourceKind:
    """Build a federation's row. Its timeout is long, because one answer lists many sites."""
    return SourceKind(
        traits=Traits(only_declares_downtime=True, names_mean_places_first=True),
        default_path=default_path,
        url_advice=url_advice,
        own_keys=("sites",),
        timing={"interval": interval, "full_scan_interval": "6h", "timeout": "60s"},
        is_shared_service=True,
        reads_back_to_retention=reads_back_to_retention,
    )


_HOSTED_PAGE = Traits(closes_maintenance=True, keeps_no_history=True)

KINDS = {
    "iri": SourceKind(
        traits=Traits(incidents_give_present_effect=True),
        default_path="/api/v1",
        other_paths=("/api/v2",),
    ),
    "stashboard": SourceKind(default_path="/api/v1"),
    "hermes": SourceKind(default_path="/v1", is_private=True),
    "astra": SourceKind(
        url_advice="ends in /accounts/ID/core/v1",
        example_of_required_path="/accounts/ID/core/v1",
        is_private=True,
        redacts=True,
    ),
    "onapi": SourceKind(default_path="/onapi/2.4", is_private=True),
    "statuspage": SourceKind(
        traits=Traits(
            status_outranks_incidents=True,
            closes_maintenance=True,
            posts_notices_as_maintenance=True,
        ),
        url_advice="is the status page's own address",
        ignored_url_ending=r"/api/v2(/[\w-]+\.json)?",
    ),
    "osg": _federation(url_advice="is the server's root"),
    "gocdb": _federation(default_path="/gocdbpi/public", reads_back_to_retention=True),
    "access": _federation(default_path="/wh2", interval="10m"),
    "ical": SourceKind(
        traits=Traits(only_declares_downtime=True),
        url_advice="is the address of the calendar's .ics file",
        is_calendar=True,
        own_keys=("resources",),
        timing={"interval": "15m"},
        forecast_in_format_2=FORECAST_LENGTH,
        reads_back_to_retention=True,
    ),
    "slurm": SourceKind(
        traits=Traits(keeps_no_history=True),
        url_advice="is slurmrestd's root, without /slurm",
        own_keys=("degraded_at",),
        timing={"interval": "1m"},
        forecast_in_format_2=timedelta(days=90),
    ),
    "json": SourceKind(
        traits=Traits(
            incidents_outrank_status=True, incidents_must_name_resources=True, keeps_no_history=True
        ),
        url_advice="is the address of a status document, and other JSON needs a map",
        is_document=True,
        own_keys=("path", "map", "incidents_url", "max_age", "declared_only"),
    ),
    "statuspal": SourceKind(
        traits=_HOSTED_PAGE,
        url_advice="is https://statuspal.eu/api/v2/status_pages/SUBDOMAIN, or that on statuspal.io",
        ignored_url_ending="/summary",
    ),
    "instatus": SourceKind(
        traits=_HOSTED_PAGE,
        url_advice="is the status page's own address",
        ignored_url_ending=r"(/v\d)?/(summary|components)\.json",
    ),
    "statusio": SourceKind(
        traits=_HOSTED_PAGE, url_advice="is https://api.status.io/1.0/status/PAGE_ID"
    ),
}
