"""Ways to hide, break or delay one part of what a simulated server serves, whatever its format."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from itertools import count
from xml.etree import ElementTree

import httpx
import orjson

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Reply, problem

JUNK = {"junk": "?"}  # no field has this type, so it cannot pass for another value


@dataclass(frozen=True)
class Fault:
    """One fault. Its name is a verb, a route, and for a part of an answer its path there."""

    name: str
    reply: Callable  # for `Simulated.fault`
    level: str = "route"  # or "item", for an entry of any list, or "field"
    item: str = ""  # the text of the item that it damages
    is_silent: bool = False  # what is served is whole and well formed, but not the new truth


def route_of(request):
    return request.url.params.get("method") or request.url.path


def snapshot(server):
    """A copy that goes on serving what the server serves now."""
    shared = {id(v): v for v in vars(server).values() if isinstance(v, Clock | count)}
    return deepcopy(server, shared | {id(server.log): []})


def faults_of(server, before, exchanges):
    """Every fault for these requests and replies. `before` is a snapshot of the old truth."""
    for route in dict.fromkeys(route_of(request) for request, _ in exchanges):
        own = [(request, reply) for request, reply in exchanges if route_of(request) == route]
        failures = {
            "refuse": lambda request: problem(403, "Forbidden"),
            "hide": lambda request: problem(404, "Not Found"),
            "break": lambda request: Reply(200, b"<html><p>Please log in</p></html>"),
            "cut": partial(_cut_short, server),
            "time out": _time_out,
        }
        for verb, reply in failures.items():
            yield Fault(f"{verb} {route}", _only(route, reply))
            if len(own) > 1:
                yield Fault(f"{verb} {route} after a page", _after_a_page(server, route, reply))
        yield Fault(f"delay {route}", _only(route, partial(_answer, before)), is_silent=True)
        for _, reply in own:
            for path, item, place, holder, _ in _parts(_decode(reply)[0]):
                for verb in ("hide", "break"):
                    damage = _only(route, partial(_damaged, server, verb, item, place))
                    level = "item" if isinstance(holder, list) else "field"
                    is_silent = (verb, level) == ("hide", "item")
                    yield Fault(f"{verb} {route} {path}", damage, level, item, is_silent)


def _only(route, reply):
    return lambda request: reply(request) if route_of(request) == route else None


def _after_a_page(server, route, reply):
    """The route gives one good answer in each poll. Polls are at least a minute apart."""
    answered = []

    def later_pages(request):
        if answered and server.clock.monotonic() < answered[-1] + 30:
            return reply(request)
        answered.append(server.clock.monotonic())
        return None

    return _only(route, later_pages)


def _answer(server, request):
    """Without validators, so that a damaged copy and a whole one never pass for each other."""
    headers = {name: value for name, value in request.headers.items() if name != "if-none-match"}
    reply = server.answer(request.url.raw_path.decode(), headers, request.content)
    return Reply(reply.status, reply.body, {k: v for k, v in reply.headers.items() if k != "ETag"})


def _cut_short(server, request):
    reply = _answer(server, request)
    return Reply(reply.status, reply.body[: len(reply.body) * 2 // 3], reply.headers)


def _time_out(request):
    raise httpx.ReadTimeout("no answer", request=request)


def _damaged(server, verb, item, place, request):
    document, encode = _decode(reply := _answer(server, request))
    for _, other_item, other_place, holder, key in _parts(document):
        if (other_item, other_place) == (item, place):
            if verb == "hide":
                del holder[key]
            else:
                holder[key] = JUNK
            return Reply(200, encode(document), reply.headers)
    return reply


def _parts(node, path="", item="", place=()):
    """Yield each part's path, its item's text, its place in that item, and what holds it.

    An item is the outermost entry of a list that has plain values. It is known by its text, since
    another request may have it on another page.
    """
    is_list = isinstance(node, list)
    for key, child in enumerate(node) if is_list else node.items():
        own_path = f"{path}[]" if is_list else f"{path}.{key}".lstrip(".")
        own_item, own_place = item, (*place, key)
        has_values = not isinstance(child, dict) or any(isinstance(v, str) for v in child.values())
        if is_list and has_values and not item:
            own_item, own_place = repr(child), ()
        yield own_path, own_item, own_place, node, key
        if isinstance(child, dict | list):
            yield from _parts(child, own_path, own_item, own_place)


# Formats


def _decode(reply):
    """Return the body as lists and dicts, and the function that writes such a document."""
    type = reply.headers.get("Content-Type", "") if reply.status == 200 else ""
    if "json" in type:
        return orjson.loads(reply.body), orjson.dumps
    if "xml" in type:
        root = ElementTree.fromstring(reply.body)
        return _from_xml(root) or {}, lambda doc: ElementTree.tostring(_to_xml(root.tag, doc))
    if "calendar" in type:
        return _from_calendar(reply.body.decode()), _to_calendar
    return {}, None


def _from_xml(element):
    """An element that has attributes or elements of its own is an entry of a list."""
    fields = {f"@{name}": value for name, value in element.attrib.items()}
    for child in element:
        if isinstance(value := _from_xml(child), dict):
            fields.setdefault(child.tag, []).append(value)
        else:
            fields[child.tag] = value
    return fields or element.text or ""


def _to_xml(tag, value):
    element = ElementTree.Element(tag)
    if isinstance(value, str):
        element.text = value
        return element
    for name, field in value.items():
        if name.startswith("@"):
            element.set(name[1:], "" if field is JUNK else field)
        else:
            element.extend(
                _to_xml(name, v) for v in (field if isinstance(field, list) else [field])
            )
    return element


def _from_calendar(text):
    entries = (entry.split("END:VEVENT")[0] for entry in text.split("BEGIN:VEVENT\r\n")[1:])
    return [
        dict(line.split(":", 1) for line in entry.splitlines() if not line.startswith("DTSTAMP"))
        for entry in entries
    ]


def _to_calendar(entries):
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0"]
    for entry in entries:
        fields = (f"{name}:{'?' if value is JUNK else value}" for name, value in entry.items())
        lines += ["BEGIN:VEVENT", *fields, "END:VEVENT"]
    return "\r\n".join([*lines, "END:VCALENDAR", ""]).encode()
