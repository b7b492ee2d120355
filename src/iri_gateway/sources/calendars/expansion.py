"""Has a calendar expanded by a process of its own.

A rule can take for ever. And icalendar keeps custom time zones by name for the whole process, so
two calendars must never meet in one.
"""

import pickle

from iri_gateway.sources.calendars.contents import Contents, ExpansionRequest
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.workers import Worker

_EXPANDER = Worker("iri_gateway.sources.calendars", "expanded", "look for a rule that never fits")


async def expand(request: ExpansionRequest, timeout_seconds: float) -> Contents:
    """Expand a calendar in a worker process.

    Raises Unusable if the calendar is at fault, and Unreachable if the machine may be.
    """
    output = await _EXPANDER.run(pickle.dumps(request), timeout_seconds)
    answer: Contents | str = pickle.loads(output)
    if isinstance(answer, str):
        raise Unusable(answer)
    return answer
