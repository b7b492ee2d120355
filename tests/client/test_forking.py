"""A client that a forked process inherits."""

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
