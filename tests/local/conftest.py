import pytest

from support.local import Researcher
from support.upstream import Upstream


@pytest.fixture
def researcher(tmp_path, wires, clock, monkeypatch):
    researcher = Researcher(tmp_path, wires, clock)
    monkeypatch.setenv("TMPDIR", str(researcher.tmp))
    return researcher


@pytest.fixture
async def alpha(researcher, clock):
    upstream = Upstream("alpha", clock)
    upstream.resource("disk")
    upstream.wire = await researcher.add(upstream)
    return upstream


@pytest.fixture
async def beta(researcher, clock):
    upstream = Upstream("beta", clock)
    upstream.resource("disk")
    upstream.wire = await researcher.add(upstream)
    return upstream
