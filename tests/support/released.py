"""Environments in which a process runs the released code, or dies at a chosen SQL statement."""

import atexit
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

from support.tools import lacks_tool

COMMITS = {1: "86c0ba7", 2: "387fd1b"}  # the release of each cache format

_KILLER = """
import os, re, signal, sqlite3

assert os.getpgrp() != {tests_group}, "it would kill the tests too"
awaited, connect = {patterns!r}, sqlite3.connect

def trace(statement):
    if re.search(awaited[0], statement):
        del awaited[0]
        if not awaited:
            os.killpg(0, signal.SIGKILL)

def traced(*arguments, **options):
    db = connect(*arguments, **options)
    db.set_trace_callback(trace)
    return db

sqlite3.connect = traced
"""


@cache
def released(format):
    commit = COMMITS[format]
    git = ["git", "-C", Path(__file__).parents[2], "archive", commit, "src"]
    archive = shutil.which("git") and subprocess.run(git, capture_output=True).stdout
    if not archive:
        lacks_tool(f"needs git, and the history back to {commit}")
    folder = Path(mkdtemp(prefix="iri-gateway-released-"))
    atexit.register(shutil.rmtree, folder)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    env = _first_on_path(folder / "src")
    where = [sys.executable, "-c", "import iri_gateway; print(iri_gateway.__file__)"]
    found = subprocess.check_output(where, env=os.environ | env, cwd=folder, text=True)
    assert Path(found.strip()).is_relative_to(folder), "the installed code hides the release"
    return env


def killed_at(folder, *patterns):
    """Return an environment in which a process dies once SQL statements have matched each pattern
    in turn, just before the last of them runs.
    """
    site = Path(mkdtemp(prefix="killer-", dir=folder))
    script = _KILLER.format(patterns=list(patterns), tests_group=os.getpgrp())
    (site / "sitecustomize.py").write_text(script)
    return _first_on_path(site)


def _first_on_path(folder):
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(paths)}
