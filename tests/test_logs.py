import json
import logging

from iri_gateway.logs import FORMATS

RECORD = logging.makeLogRecord(
    {
        "levelname": "WARNING",
        "msg": "%s",
        "args": ("a\nERROR \x1b[2J é",),
        "facility": "alpha",
        "created": 0,
    }
)


def test_a_facilitys_text_cannot_forge_a_line_or_move_the_cursor():
    line = FORMATS["plain"]().format(RECORD)
    assert line == r"1970-01-01T00:00:00Z WARNING alpha: a\nERROR \x1b[2J é"


def test_a_json_line_keeps_the_text_and_names_the_facility():
    (line,) = FORMATS["json"]().format(RECORD).splitlines()
    assert json.loads(line).items() > {"facility": "alpha", "message": RECORD.getMessage()}.items()
