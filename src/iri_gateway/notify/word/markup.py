"""Keeps a facility's words plain text in chats and mail readers, and its links usable."""

import re
from collections.abc import Callable

_LINK = r"""https?://[^\s<>\[\]()"`\\|*]+"""
_MAILBOX = r"(?<![\w.+-])[\w.+-]*[^\W_]@(?:[^\W_][\w-]*\.)+[^\W\d_]{2,}"
_ADDRESS = re.compile(f"({_LINK}|{_MAILBOX})", re.IGNORECASE)
# What a chat or a mail reader would act on, even in plain text: a mention, a tag, a link with a
# label, and an encoded word in a subject.
_MARKUP = re.compile(
    r"(?<![^\W_])@|@(?=everyone|here|channel|all|room)|<(?=\S|$)|\](?=[(\[:])|=(?=\?)",
    re.IGNORECASE,
)
_LOOSE_MENTION = re.compile("@(?=everyone|here)")
_BROKEN = "\\g<0>\N{ZERO WIDTH SPACE}"


def defused(text: str, escape: Callable[[str], str] = str, *, is_discord: bool = False) -> str:
    """Break up markup with spaces of no width, so that the text looks the same.

    Links and e-mail addresses stay whole, and `escape` is applied to the rest. The exception is
    Discord, which finds `@here` even inside an address.
    """
    pieces = _ADDRESS.split(text)
    pieces[::2] = (escape(_MARKUP.sub(_BROKEN, piece)) for piece in pieces[::2])
    for index in range(1, len(pieces), 2):
        if "://" in (address := pieces[index]):
            pieces[index] = address.replace("@", "%40").replace("=?", "=%3F")
        elif is_discord:
            pieces[index] = _LOOSE_MENTION.sub(_BROKEN, address)
    return "".join(pieces)
