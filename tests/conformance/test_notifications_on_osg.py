"""Messages about a real power outage, which an OSG site entered once for each of 22 resources."""

import gzip
from collections import Counter
from datetime import datetime
from xml.etree import ElementTree

from iri_gateway.demo.simulators.base import Reply
from support.chat import Chat
from support.federations import Osg
from support.hook import Hook

START = "Jul 13, 2026 22:00 PM UTC"


async def test_one_power_outage_is_one_of_each_message(gateway, clock, shared, wires):
    summary, history = (
        gzip.decompress((shared / f"samples/osg/{name}.xml.gz").read_bytes())
        for name in ("rgsummary", "rgdowntime-45d")
    )

    async def read(*, with_outage, **wait):
        root = ElementTree.fromstring(history)
        for section in root:
            section[:] = [d for d in section if with_outage and d.findtext("StartTime") == START]
        downtimes = ElementTree.tostring(root)
        osg.fault = lambda r: Reply(200, summary if "rgsummary" in r.url.path else downtimes)
        for _ in range(2):
            await gateway.poll()
        await gateway.notify(**wait)

    clock.time = datetime.fromisoformat("2026-07-10T18:00:00Z")
    timing = {"stale_after": "9d", "full_scan_interval": "1ms"}
    osg = gateway.attach(Osg("osg", clock), kind="osg", name="OSG", **timing)
    hook, chat = Hook().listen(gateway), Chat()
    chat.listen(gateway, await wires(chat), settle="1m", timezone="America/Chicago")
    await read(with_outage=False)
    await read(with_outage=True, minutes=1)
    first_line = chat.lines[0]
    await gateway.notify(days=3)
    await read(with_outage=False, minutes=1)

    kinds = ["announced", "reminder", "cancelled"]
    work = "Campus wide power outage for infrastructure upgrades"
    assert chat.news() == [f"OSG: maintenance {kind}: {work}" for kind in kinds]
    assert Counter(news.split()[0] for news in hook.news()) == dict.fromkeys(kinds, 17)
    assert first_line.endswith(
        "12 more: down from Mon 13 Jul 17:00 CDT until Wed 15 Jul 17:00 CDT."
    )
