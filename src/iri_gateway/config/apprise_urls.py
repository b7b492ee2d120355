"""Loads and checks Apprise's service for a URL. Apprise is an extra, so it is imported late."""

import logging
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from apprise import Apprise

# They log URLs, tokens and servers' answers, even as warnings.
_SILENCED = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
# Apprise cannot resolve an alert of these, so a recovery would open a new one.
_PAGERS = ("pagerduty", "pagertree")
_ADDRESS_LISTS = {"targets": "to", "cc": "cc", "bcc": "bcc", "reply_to": "reply"}


def load_service(url: str) -> "Apprise":
    """Load a service that blocks its thread and follows no redirect. Raises ValueError."""
    try:
        from apprise import Apprise, AppriseAsset, NotifyBase
    except ImportError:
        raise ValueError("needs the notify extra: pip install '.[notify]'") from None
    _silence()
    asset = AppriseAsset(app_id="iri-gateway", async_mode=False, service_timeout=0)
    services = Apprise(asset=asset)
    try:
        is_loaded = services.add(url)
    except Exception:  # each service has a parser of its own, and errors quote the URL
        is_loaded = False
    if not is_loaded:
        raise ValueError(_form_to_use(url))
    if len(services) > 1:
        raise ValueError("must be one URL; make each a receiver of its own")
    service: NotifyBase = services[0]
    service.redirects = False  # here, since the URL could overrule the asset
    return services


def is_mail(service: object) -> bool:
    from apprise.plugins.email import NotifyEmail

    return type(service) is NotifyEmail


def url_pitfalls(url: str) -> Iterator[str]:
    """Yield warnings about a URL that Apprise accepts. They quote no part of it."""
    if url.lower().partition("://")[0] in _PAGERS:
        yield (
            "every message opens a new alert, and so does a recovery; "
            "page from a Prometheus alert rule instead"
        )
    if is_mail(service := load_service(url)[0]):
        given = service.parse_url(url) or {}
        if re.search(";[^=&;]+(?:[&;]|$)", url.partition("?")[2]):
            yield "what follows a semicolon in the URL is dropped; separate addresses with commas"
        for field, key in _ADDRESS_LISTS.items():
            lists = given.get(field) or []
            text = lists if isinstance(lists, str) else ",".join(lists)
            entries = filter(str.strip, re.split("[,;]", re.sub('"[^"]*"', "", text)))
            for number, entry in enumerate(entries, 1):
                if not _ends_in_an_address(entry):
                    yield f"entry {number} of the URL's '{key}' is no e-mail address"


def _ends_in_an_address(entry: str) -> bool:
    from apprise.utils.parse import is_email, parse_emails

    found = parse_emails(entry)  # type: ignore[no-untyped-call]
    return bool(found) and all(map(is_email, found)) and entry.rstrip().endswith(found[-1])


def _form_to_use(url: str) -> str:
    """Say how to write a URL that Apprise has refused."""
    if not (web := re.match("http(s?)://[^/]+([^?]*)", url, re.IGNORECASE)):
        return (
            "must be a URL that Apprise can use, such as slack://A/B/C or "
            "mailtos://user:password@example.org; in a password, write @ / ? as %40 %2F %3F"
        )
    secure, path = web[1].lower(), web[2].rstrip("/")
    if re.search("/hooks/[^/]+$", path):
        return (
            f"looks like Mattermost's http{secure}://HOST/hooks/TOKEN; "
            f"write it as mmost{secure}://HOST/TOKEN"
        )
    if re.search("/hooks/[^/]+/[^/]+$", path):
        return (
            f"looks like Rocket.Chat's http{secure}://HOST/hooks/ID/TOKEN; "
            f"write it as rocket{secure}://ID/TOKEN@HOST"
        )
    return (
        "is a web address that Apprise does not know; write the service's own form, such as "
        "slack://A/B/C or mmosts://HOST/TOKEN, or use 'webhook' for a program of your own"
    )


def _silence() -> None:
    for name in _SILENCED:
        logger = logging.getLogger(name)
        if logger.propagate:
            logger.propagate = False
            logger.addHandler(logging.NullHandler())
            logger.setLevel(logging.WARNING)
    warnings.filterwarnings("ignore", "Unverified HTTPS request")  # it names the host
