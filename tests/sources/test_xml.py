import pytest

from iri_gateway.config.settings import Facility
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.credentials import Credentials
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.http.xml import every, parse_xml

AUTH = {"type": "bearer", "token": "CANARY-4f1b"}


def parse(body):
    credentials = Credentials(Facility(id="a", url="http://a.test", access="public", auth=AUTH))
    return [item for _, item in parse_xml(bytearray(body), "list", ["item"], credentials)]


def test_items_become_plain_values():
    body = b'<list><x/><y><item id="1"><a> R&amp;D </a><b>1</b><b><c/></b></item></y><item/></list>'
    item, empty = parse(body)
    assert (item, empty) == ({"@id": "1", "a": "R&D", "b": ["1", {"c": ""}]}, "")
    assert [every(item, *path) for path in ("a", "b", "bc", "z")] == [["R&D"], item["b"], [""], []]


@pytest.mark.parametrize(
    ("body", "text"),
    [
        ("\ufeff\n<?xml version='1.0'?><list><item>é</item></list>".encode(), "é"),
        (
            "<?xml version='1.0' encoding='UTF-16'?><list><item>é</item></list>".encode("utf-16"),
            "é",
        ),
        (b"<?xml version='1.0' encoding='ISO-8859-1'?><list><item>\xe9</item></list>", "é"),
        (b"<list><item>a\xe9\x1bb</item></list>", "a\ufffd b"),
        (b"<list><item>sent CANARY-4f1b</item></list>", "sent ***"),
    ],
)
def test_untidy_text_is_read(body, text):
    assert parse(body) == [text]


def test_a_long_text_is_no_long_tag():
    assert parse(b"<list><item>" + b"a" * 6 * limits.MB + b"</item></list>") == [
        "a" * 6 * limits.MB
    ]


def test_the_limit_on_characters_is_for_each_item():
    assert len(parse(b"<list>" + b"<item>%s</item>" % (b"a" * limits.MB) * 9 + b"</list>")) == 9


def test_a_large_answer_is_read_across_its_chunks():
    texts = [f"é{number}" * 200 for number in range(2000)]
    body = f"<list>{''.join(f'<item>{text}</item>' for text in texts)}</list>".encode()
    assert (len(body) > 2 * limits.MB, parse(body)) == (True, texts)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'<!DOCTYPE list [<!ENTITY a "b">]><list><item>&a;</item></list>', "has a DTD"),
        (b'<!DOCTYPE list SYSTEM "list.dtd"><list/>', "has a DTD"),
        ("<!DOCTYPE list><list/>".encode("utf-16"), "has a DTD"),
        (b"<list><item>&a;</item></list>", "undefined entity"),
        (b"<list><item>cut</item>", "not valid XML"),
        (b"<other/>", "is <other>, not <list>"),
        (b"<error>No CANARY-4f1b</error>", r"is an error: No \*\*\*"),
        (b'<list a="' + b"a" * 6 * limits.MB + b'"/>', "a tag of over 4 MB"),
        (b"<list><item>" + b"<a/>" * limits.XML_ITEM_VALUES, "an item has more than 250,000"),
        (b"<list><item>" + b"<a>%s</a>" % (b"a" * limits.MB) * 8, "8,000,000 characters"),
        (b"<list>" + b"<a>" * 2000, "nested too deeply"),
        (b"<list>" + b"<a/>" * (limits.BODY_VALUES + 1), "more than 2,000,000 XML values"),
        (b"<list " + b'a="" ' * (limits.BODY_VALUES + 1), "more than 2,000,000 XML values"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_unsafe_or_wrong_is_refused(body, cause):
    with pytest.raises(Unusable, match=cause):
        parse(body)
