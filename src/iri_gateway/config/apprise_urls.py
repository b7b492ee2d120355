"""Loads Apprise's service for a URL. Apprise is an extra, and is imported only here and then."""

import logging
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from apprise import Apprise

# They log URLs, tokens and servers' answers, even as warnings.
_SILENCED = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")


def load_service(url: str) -> "Apprise":
    """One that blocks the calling thread, and follows no redirect. Raises ValueError."""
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
        raise ValueError(
            "must be a URL that Apprise can use, such as slack://A/B/C or "
            "mailtos://user:password@example.org; in a password, write @ / ? as %40 %2F %3F"
        )
    if len(services) > 1:
        raise ValueError("must be one URL; make each a receiver of its own")
    service: NotifyBase = services[0]
    service.redirects = False  # here, since the URL could overrule the asset
    return services


def _silence() -> None:
    for name in _SILENCED:
        logger = logging.getLogger(name)
        if logger.propagate:
            logger.propagate = False
            logger.addHandler(logging.NullHandler())
            logger.setLevel(logging.WARNING)  # a result still has these, for its cause
    warnings.filterwarnings("ignore", "Unverified HTTPS request")  # it names the host
