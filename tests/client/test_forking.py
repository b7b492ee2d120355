"""A client that a forked process inherits."""

import asyncio
import json

from support.recipes import output_of

POOL = """
import multiprocessing
from iri_gateway.client import Gateway

gateway = Gateway()
assert gateway.availability("beta")  # this leaves a connection open

def ask(name):
    answer = gateway.availability(name)
    return answer.targets[0].resource, answer.ok

def close():
    gateway.close()

expected = [("beta", True), ("alpha/slow", False), ("alpha/cpu", True), ("alpha/odd", False)] * 25
with multiprocessing.get_context("fork").Pool(4) as pool:
    assert pool.map(ask, [name for name, _ in expected], chunksize=1) == expected
    pool.apply(close)
print(ask("alpha/slow"))
"""


async def test_each_worker_of_a_forked_pool_gets_its_own_answers(url, tmp_path):
    assert await output_of(POOL, url, tmp_path) == "('alpha/slow', False)\n"


FOLLOWER = """
import os
from iri_gateway.client import Gateway, remote

remote.sleep = lambda seconds: None
changes = Gateway().follow("start")
print(next(changes).id)
if os.fork() == 0:
    print(next(changes).id)
    os._exit(0)
os.wait()
"""


async def test_a_forked_follower_opens_a_stream_of_its_own(wires, tmp_path):
    async def one_change(request, writer):
        id = f"after-{request.url.params['cursor']}"
        change = json.dumps({"kind": "event", "action": "delete", "id": id, "facility": "alpha"})
        head = "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n"
        writer.write(f"{head}id: {id}\ndata: {change}\n\n".encode())
        await asyncio.Event().wait()

    wire = await wires()
    wire.misbehave = one_change
    printed = await output_of(FOLLOWER, wire.origin, tmp_path)
    assert (printed, len(wire.requests)) == ("after-start\nafter-after-start\n", 2)
