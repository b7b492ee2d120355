"""The interval logic against a reading of the rules, minute by minute."""

from datetime import timedelta
from itertools import groupby

from hypothesis import given, settings
from hypothesis import strategies as st

from iri_gateway.availability import windows
from iri_gateway.availability.spans import Evidence, Outage, spans_of
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST
from support.clock import START

NOW, HORIZON = 20, 100  # nothing changes after minute 40
WORST_LAST = ["available", "degraded", "unknown", "unavailable"]
MEANING = dict(zip(["up", "degraded", "unknown", "down"], WORST_LAST, strict=True))

MINUTES, STATUSES = st.integers(0, 40), st.sampled_from(Status)
RESOURCES = st.fixed_dictionaries(
    {
        "current": st.just(Status.UP) | STATUSES,
        "incidents": st.lists(st.tuples(STATUSES, MINUTES, MINUTES | st.none()), max_size=4),
        "events": st.lists(st.tuples(MINUTES, st.just(Status.UP) | STATUSES), max_size=4),
        "blind_since": st.sampled_from([None, None, None, None, -1, 12]),  # -1: pending
    }
)


def at(minute):
    return LATEST if minute is None else START + timedelta(minutes=minute)


def spans(resource):
    blind = resource["blind_since"]
    evidence = Evidence(
        resource["current"],
        [
            Outage("id", "name", status, at(start), at(end))
            for status, start, end in resource["incidents"]
        ],
        [(at(minute), status) for minute, status in resource["events"]],
        blind_since=None if blind is None else EARLIEST if blind < 0 else at(blind),
    )
    return spans_of(evidence, at(NOW))


def verdict_in(resource, minute):
    def covering(moment):
        return [
            s
            for s, start, end in resource["incidents"]
            if start <= moment and (end is None or moment < end)
        ]

    statuses, current = covering(minute), resource["current"]
    blind = resource["blind_since"] is not None
    if blind and minute >= resource["blind_since"]:
        statuses.append("unknown")
    if minute < NOW:
        past = [(m, status) for m, status in resource["events"] if m < NOW]
        so_far = [m for m, _ in past if m <= minute]
        if minute == NOW - 1:  # the last minute, and so after every past event
            statuses.append(current)
        elif so_far:
            statuses += [status for m, status in past if m == max(so_far)]
        else:
            statuses.append("unknown")
    elif not blind:
        explanations = [
            end
            for status, start, end in resource["incidents"]
            if start <= NOW and (end is None or end > NOW) and status in (current, "down")
        ]
        is_over = explanations and all(end is not None and end <= minute for end in explanations)
        if not (current in ("down", "degraded") and is_over):
            statuses.append(current)
    return max((MEANING[status] for status in statuses), key=WORST_LAST.index, default="available")


@settings(max_examples=400)
@given(RESOURCES, MINUTES, st.integers(0, 15))
def test_the_verdict_and_the_next_start(resource, start, length):
    def over(first):
        verdicts = (verdict_in(resource, minute) for minute in range(first, first + max(length, 1)))
        return max(verdicts, key=WORST_LAST.index)

    reasons = windows.touching(spans(resource), at(start), at(start + length))
    assert windows.worst(reason.verdict for reason in reasons) == over(start)
    expected = next((at(m) for m in range(start, HORIZON) if over(m) == "available"), None)
    assert windows.next_available(spans(resource), at(start), timedelta(minutes=length)) == expected


@settings(max_examples=400)
@given(
    st.lists(RESOURCES, min_size=1, max_size=3),
    MINUTES,
    st.integers(0, 50),
    st.integers(1, 8),
    st.booleans(),
)
def test_common_windows(resources, start, length, duration, allow_degraded):
    fine = {"available", "degraded"} if allow_degraded else {"available"}
    runs = groupby(
        range(start, start + length), lambda m: all(verdict_in(r, m) in fine for r in resources)
    )
    stretches = [list(minutes) for is_free, minutes in runs if is_free]
    expected = [
        (at(minutes[0]), at(minutes[-1] + 1)) for minutes in stretches if len(minutes) >= duration
    ]
    blocking = windows.obstacles(
        [s for r in resources for s in spans(r)], allow_degraded=allow_degraded
    )
    assert (
        list(windows.windows(blocking, at(start), at(start + length), timedelta(minutes=duration)))
        == expected
    )
