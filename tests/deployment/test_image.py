"""The Dockerfile's steps, run in a clean folder by a user who is not root."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from asyncio import to_thread
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from iri_gateway import __version__

PROJECT = Path(__file__).resolve().parents[2]
IMAGE_ID = "10001"
IS_ROOT = os.geteuid() == 0
UID, GID = (int(IMAGE_ID),) * 2 if IS_ROOT else (os.geteuid(), os.getegid())
AS_USER = ["setpriv", f"--reuid={UID}", f"--regid={GID}", "--clear-groups"] if IS_ROOT else []
# Root's own Python may be in a folder that no other user can enter.
BASE_PATH = "/usr/local/bin:/usr/bin:/bin"
if not IS_ROOT:
    BASE_PATH = f"{sys.base_prefix}/bin:{BASE_PATH}"


def instructions():
    text = re.sub(r"(?m)^#.*\n|\\\n", "", (PROJECT / "Dockerfile").read_text())
    return [line.split(maxsplit=1) for line in text.splitlines() if line]


def copy(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, symlinks=True)
    else:
        shutil.copy(source, target)


class Image:
    """Every stage is built at `root`, since a virtual environment cannot be moved."""

    def __init__(self, folder):
        self.folder, self.root = folder, folder / "root"
        self.declared, self._stage = {}, None
        for allowed in re.findall(r"(?m)^!(.+)", (PROJECT / ".dockerignore").read_text()):
            copy(PROJECT / allowed, folder / "context" / allowed)
        for name, text in instructions():
            if name in ("FROM", "WORKDIR", "COPY", "ENV", "RUN"):
                getattr(self, f"_{name.lower()}")(text)
            else:
                self.declared[name] = text

    def local(self, text):
        return re.sub(r"(?<![\w/.])(?=/(build|opt|etc|var)\b)", str(self.root), text)

    def listed(self, name):
        text = self.declared[name]
        return json.loads(self.local(text[text.index("[") :]))

    def _from(self, text):
        if self._stage:
            self.root.rename(self.folder / self._stage)
        self._stage = text.split()[-1]
        self.root.mkdir()
        self.cwd, self.env = self.root, {"PATH": BASE_PATH, "HOME": str(self.root)}

    def _workdir(self, text):
        self.cwd = Path(self.local(text))
        self.cwd.mkdir(parents=True, exist_ok=True)

    def _copy(self, text):
        *sources, target = text.split()
        origin = sources.pop(0).removeprefix("--from=") if "--from=" in text else "context"
        for source in sources:
            name = Path(source).name if target.endswith("/") else ""
            copy(self.folder / origin / source.lstrip("/"), self.cwd / self.local(target) / name)

    def _env(self, text):
        pairs = shlex.split(self.local(text).replace("$PATH", self.env["PATH"]))
        self.env |= dict(pair.split("=", 1) for pair in pairs)

    def _run(self, text):
        subprocess.run(["chown", "-hR", f"{UID}:{GID}", self.root], check=True)
        text = text.replace(f"-o {IMAGE_ID} -g {IMAGE_ID}", f"-o {UID} -g {GID}")
        command = [*AS_USER, "sh", "-c", self.local(text)]
        subprocess.run(command, cwd=self.cwd, env=os.environ | self.env, check=True)

    def make_read_only(self):
        subprocess.run(["chmod", "-R", "a-w", self.root], check=True)
        subprocess.run(["chmod", "u+w", *self.listed("VOLUME")], check=True)

    def health(self, url):
        command = [
            word.replace("http://127.0.0.1:8000", url) for word in self.listed("HEALTHCHECK")
        ]
        assert url in command[-1]
        return subprocess.run([*AS_USER, *command], env=self.env, capture_output=True).returncode


@pytest.fixture(scope="module")
def image():
    # pytest's own temporary folders are closed to other users.
    with TemporaryDirectory(prefix="iri-gateway-image-") as folder:
        Path(folder).chmod(0o755)
        yield Image(Path(folder))


def test_hadolint_passes(tool):
    assert tool("hadolint", "--no-color", PROJECT / "Dockerfile") == ""


def test_only_locked_versions_are_installed(image):
    freeze = ["pip", "list", "--format=freeze", "--exclude=pip", "--exclude=setuptools"]
    listing = subprocess.check_output([*AS_USER, *freeze], env=image.env, text=True).split()
    unlocked = set(listing) - set((PROJECT / "requirements/gateway.lock").read_text().split())
    assert [line.partition("==")[0] for line in unlocked] == ["iri-gateway"]


def test_the_chart_agrees_with_the_image(image, render):
    release = render("single")
    user = "{runAsUser}:{runAsGroup}".format(**release.pod["securityContext"])
    assert image.declared["USER"] == user == f"{IMAGE_ID}:{IMAGE_ID}"
    assert image.listed("ENTRYPOINT") == release.container["command"]
    assert "--host=::" in release.container["args"]
    assert image.listed("CMD")[:3] == ["serve", "--host", "::"]
    assert release.container["image"].endswith(f":{__version__}")
    mounts = release.container["volumeMounts"]
    writable = [image.local(mount["mountPath"]) for mount in mounts if not mount.get("readOnly")]
    assert image.listed("VOLUME") == writable == [image.env["TMPDIR"]]


async def test_it_serves_from_a_read_only_root_and_reports_its_health(
    image, process, wires, postgres
):
    (volume,) = image.listed("VOLUME")
    cache, alpha = Path(volume, "cache.db"), await wires()
    process.configure(
        {"id": "alpha", "url": alpha.url},
        cache_file=str(cache),
        postgres_url=postgres.new_database(),
        notify=[{"id": "chat", "to": f"json://127.0.0.1:{alpha.port}"}],  # it has the extra
    )
    copy(process.config, Path(image.env["IRI_GATEWAY_CONFIG"]))
    image.make_read_only()
    process.folder = image.cwd
    command = [*AS_USER, *image.listed("ENTRYPOINT"), *image.listed("CMD")]
    await process.start("--host=127.0.0.1", command=command, env=image.env)
    await process.reaches("alpha", "ok")
    assert (await to_thread(cache.stat)).st_uid == UID != 0
    assert await to_thread(image.health, process.url) == 0
    assert await to_thread(image.health, f"{process.url}/nowhere") == 1

    process.process.terminate()
    assert await process.process.wait() == 0
