"""The command, installed with pipx or uv as the manual says."""

import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
LOCK = (PROJECT / "requirements" / "gateway.lock").as_uri()


@pytest.mark.parametrize(
    ("installer", "source"),
    [("pipx", f"{PROJECT}[notify]"), ("uv tool", f"iri-gateway[notify] @ git+{PROJECT.as_uri()}")],
    ids=["pipx from a clone", "uv from a git URL"],
)
async def test_the_installed_command_serves(
    installer, source, tool, process, wires, tmp_path, monkeypatch
):
    for name in ("PIPX_HOME", "PIPX_MAN_DIR", "UV_TOOL_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    for name in ("PIPX_BIN_DIR", "UV_TOOL_BIN_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "bin"))
    for name in ("PIP_CONSTRAINT", "UV_CONSTRAINT"):
        monkeypatch.setenv(name, LOCK)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    tool(*installer.split(), "install", "--python", sys.executable, source)

    process.configure({"id": "alpha", "url": (await wires()).url})
    await process.start("serve", process.config, command=[tmp_path / "bin" / "iri-gateway"])
    await process.reaches("alpha", "ok")
    assert await process.answers(f"{process.url}/")
