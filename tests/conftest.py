import signal

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")

from support.clock import VirtualClock  # noqa: E402
from support.gateway import Gateway  # noqa: E402
from support.process import Process, RealClock  # noqa: E402
from support.upstream import Upstream  # noqa: E402
from support.wire import Wire  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SLOW = ("tests/replicas", "tests/test_benchmark", "tests/upgrade", "tests/process", "tests/browser")


def pytest_configure():
    """Let tests interrupt the commands that they start, even when the suite is a background job.

    A shell makes its background jobs ignore SIGINT, and their children inherit that.
    """
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The slow ones first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(SLOW))


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
async def gateway(tmp_path, clock):
    gateway = Gateway(tmp_path, clock)
    yield gateway
    await gateway.close()


@pytest.fixture
def alpha(gateway):
    return gateway.add("alpha")


@pytest.fixture
async def wires():
    """Puts an Upstream, by default a new one on the real clock, on a loopback socket."""
    started = []

    async def start(upstream=None, **options):
        started.append(await Wire(upstream or Upstream("alpha", RealClock())).start(**options))
        return started[-1]

    yield start
    for wire in started:
        await wire.stop()


@pytest.fixture
async def process(tmp_path):
    process = Process(tmp_path)
    yield process
    await process.close()
