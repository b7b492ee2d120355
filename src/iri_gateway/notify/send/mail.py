"""Delivers the mail that Apprise has written. It needs the notify extra.

Apprise's own delivery hides why it failed, and sends a `cc` one copy for each address in `to`.
"""

import smtplib
import ssl
from collections.abc import Iterable
from contextlib import suppress
from email.utils import parseaddr
from typing import Any

from iri_gateway.notify.send.attempt import Attempt
from iri_gateway.notify.send.errors import Undelivered
from iri_gateway.sources.http import transport

# So that no holiday reply or ticket system answers (RFC 3834).
_AUTOMATIC = {"Auto-Submitted": "auto-generated"}


def send_mail(service: Any, attempt: Attempt, body: str, title: str = "", **options: Any) -> bool:
    """Take the place of an e-mail service's `send`. The cause of a failure is left in `attempt`."""
    given = {name.lower() for name in service.headers}
    headers = {name: value for name, value in _AUTOMATIC.items() if name.lower() not in given}
    mails = service.prepare_emails(
        subject=title,
        body=body,
        notify_format=service.resolve_format(options.get("body_format")),
        from_addr=service.from_addr,
        to=service.targets,
        cc=service.cc,
        bcc=service.bcc,
        reply_to=service.reply_to,
        smtp_host=service.smtp_host,
        headers=headers | service.headers,
        names=service.names,
        pgp=service.pgp,
        pgp_mode=service.pgp_mode,
        tzinfo=service.tzinfo,
    )
    try:
        smtp = _connect(service, attempt)
        try:
            _log_in(smtp, service)
            _deliver(smtp, service.from_addr[1], mails, attempt)
            with suppress(OSError, Undelivered):  # the mail has been taken, whatever the answer
                smtp.quit()
        finally:
            smtp.close()
    except Undelivered as failure:
        attempt.failure = failure
    except OSError as error:
        attempt.failure = _explain(error)
    return attempt.failure is None


def _connect(service: Any, attempt: Attempt) -> smtplib.SMTP:
    starts_with_tls = service.secure_mode == "ssl"
    base: Any = smtplib.SMTP_SSL if starts_with_tls else smtplib.SMTP

    class CheckedSmtp(base):  # type: ignore[misc]
        def send(self, data: bytes | str) -> None:
            attempt.check()
            super().send(data)

    tls = {"context": _tls(service)} if starts_with_tls else {}
    timeout = service.socket_connect_timeout
    try:
        return CheckedSmtp(service.smtp_host, service.port, timeout=timeout, **tls)
    except smtplib.SMTPServerDisconnected:
        hint = "" if starts_with_tls else "; if this port starts with TLS, add mode=ssl to the URL"
        raise Undelivered(f"the mail server sent no greeting{hint}") from None


def _log_in(smtp: smtplib.SMTP, service: Any) -> None:
    smtp.ehlo_or_helo_if_needed()
    if service.secure_mode == "starttls":
        if not smtp.has_extn("starttls"):
            raise Undelivered("the mail server does not offer STARTTLS; mailto:// does without it")
        smtp.starttls(context=_tls(service))
        smtp.ehlo_or_helo_if_needed()
    if service.user and service.password:
        if not smtp.has_extn("auth"):
            raise Undelivered("the mail server offers no login, or none without TLS")
        smtp.login(service.user, service.password)


def _tls(service: Any) -> ssl.SSLContext:
    if service.verify_certificate:
        return transport.tls_context(None)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _deliver(smtp: smtplib.SMTP, sender: str, mails: Iterable[Any], attempt: Attempt) -> None:
    """Give each address one copy, unless an earlier attempt has."""
    tried = set(attempt.reached)
    for mail in mails:
        addresses = dict.fromkeys(parseaddr(each)[1] or each for each in mail.to_addrs)
        if not (recipients := [each for each in addresses if each not in tried]):
            continue
        tried.update(recipients)
        try:
            refused = smtp.sendmail(sender, recipients, mail.body)
        except smtplib.SMTPRecipientsRefused as error:  # then nobody has this copy
            attempt.failure = _refusal("an address", min(error.recipients.values())[0])
        except smtplib.SMTPDataError as error:
            attempt.failure = _refusal("the message", error.smtp_code)
        else:
            attempt.reached.update(each for each in recipients if each not in refused)
            if refused:
                attempt.failure = _refusal("an address", min(refused.values())[0])


def _refusal(what: str, code: int) -> Undelivered:
    return Undelivered(f"the mail server refused {what} (SMTP {code})", is_refusal=True)


def _explain(error: OSError) -> Undelivered:
    """Describe a failure without the server's words, which may repeat a user or an address."""
    match error:
        case smtplib.SMTPAuthenticationError():
            return Undelivered(
                f"the mail server refused the user name or password (SMTP {error.smtp_code})"
            )
        case smtplib.SMTPSenderRefused():
            return _refusal("the sender", error.smtp_code)
        case smtplib.SMTPResponseException():
            return Undelivered(f"the mail server refused the connection (SMTP {error.smtp_code})")
        case ssl.SSLError(reason="WRONG_VERSION_NUMBER"):
            return Undelivered("this port does not start with TLS; write mode=starttls in the URL")
        case smtplib.SMTPServerDisconnected():
            return Undelivered("the mail server closed the connection, or stopped answering")
    return Undelivered.from_error(error)
