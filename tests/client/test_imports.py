"""The client and the commands start quickly, because of what they do not import."""

import pytest

from support.recipes import output_of

SERVERS_LIBRARIES = {
    *("cachetools", "dateutil", "httptools", "icalendar", "orjson", "prometheus_client"),
    *("psycopg", "pydantic", "ruamel", "sqlite3", "starlette", "tenacity", "uvicorn", "uvloop"),
}
PROGRAM = """
import contextlib, io, sys
with contextlib.redirect_stdout(io.StringIO()):
    try:
        {}
    except SystemExit as exit:
        assert not exit.code
print(*sys.modules)
"""
CLIENT = "from iri_gateway.client import Gateway; assert Gateway().availability('beta')"
COMMAND = "from iri_gateway.cli import main; main({})".format


@pytest.mark.parametrize(
    ("line", "ours"),
    [
        (CLIENT, {"client", "model"}),
        (COMMAND(["available", "beta"]), {"cli", "client", "model", "availability"}),
        (COMMAND(["status"]), {"cli", "client", "model", "availability"}),
        (COMMAND(["choose", "beta"]), {"cli", "client", "model", "availability"}),
        (COMMAND(["longest", "beta"]), {"cli", "client", "model", "availability"}),
    ],
    ids=["client", "available", "status", "choose", "longest"],
)
async def test_nothing_of_the_server_is_imported(url, tmp_path, line, ours):
    modules = (await output_of(PROGRAM.format(line), url, tmp_path)).split()
    assert {name.split(".")[1] for name in modules if name.startswith("iri_gateway.")} == ours
    assert not SERVERS_LIBRARIES & {name.split(".")[0] for name in modules}
