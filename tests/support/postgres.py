"""A real PostgreSQL on loopback, from the programs that are installed on this machine."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg

from support.tools import lacks_tool

# It refuses to run as root, as does PgBouncer.
_USER = "nobody" if os.geteuid() == 0 else None


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def sql(url, statement):
    with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as connection:
        cursor = connection.execute(statement)
        return cursor.description and cursor.fetchall()


def _programs():
    """Find the folder of the server's programs, which Debian keeps off the PATH."""
    on_path = filter(None, [shutil.which("initdb")])
    for initdb in (*on_path, *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))[::-1]):
        return Path(initdb).resolve().parent
    return lacks_tool("needs PostgreSQL's server programs, such as initdb")


class PostgresServer:
    def __init__(self):
        self._bin = _programs()
        self._folder = TemporaryDirectory(prefix="iri-gateway-postgres-")
        self._home = home = Path(self._folder.name)
        self._databases = count()
        if _USER:
            shutil.chown(home, _USER)
        self.port = free_port()
        self._run(
            "initdb", "--auth=trust", "--username=postgres", "--no-sync", "--locale=C", "-EUTF8"
        )
        rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (home / "data/pg_hba.conf").write_text(f"{rules}host replication all 127.0.0.1/32 trust\n")
        self.start()

    def new_database(self, encoding="UTF8"):
        name = f"gateway{next(self._databases)}"
        sql(self._url("postgres"), f"CREATE DATABASE {name} TEMPLATE template0 ENCODING {encoding}")
        return self._url(name)

    def new_role(self, url):
        """Create a role without rights. Return its name, and the URL with which it logs in."""
        name = f"role{next(self._databases)}"
        sql(url, f"CREATE ROLE {name} LOGIN PASSWORD 'CANARY'")
        return name, url.replace("//postgres:", f"//{name}:")

    @contextmanager
    def standby(self):
        """Gives the port of a hot standby, which has the databases made so far."""
        port, data = free_port(), f"standby{next(self._databases)}"
        source = f"--dbname={self._url('postgres')}"
        self._run("pg_basebackup", source, "-R", "--checkpoint=fast", "--no-sync", data=data)
        self._start(port, data)
        try:
            yield port
        finally:
            self._run("pg_ctl", "--wait", "--mode=immediate", "stop", data=data)
            shutil.rmtree(self._home / data)

    @contextmanager
    def pgbouncer(self, url, **settings):
        """Gives the URL of the same database through a PgBouncer."""
        if not (program := shutil.which("pgbouncer")):
            lacks_tool("needs pgbouncer")
        port = free_port()
        (users := self._home / "users").write_text('"postgres" "CANARY"\n')
        settings |= {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": ""}
        settings |= {"auth_type": "scram-sha-256", "auth_file": users}
        lines = ["[databases]", f"* = host=127.0.0.1 port={self.port}", "[pgbouncer]"]
        lines += [f"{name} = {value}" for name, value in settings.items()]
        (config := self._home / f"pgbouncer{port}.ini").write_text("\n".join(lines) + "\n")
        with subprocess.Popen([program, "--quiet", config], user=_USER, cwd=self._home) as process:
            try:
                while not _listens(port):
                    assert process.poll() is None, "pgbouncer did not start"
                    time.sleep(0.01)
                yield url.replace(f":{self.port}/", f":{port}/")
            finally:
                process.kill()

    def start(self):
        self._start(self.port, "data")

    def stop(self):
        self._run("pg_ctl", "--wait", "--mode=immediate", "stop")

    def close(self):
        self.stop()
        self._folder.cleanup()

    def _url(self, database):
        return f"postgresql://postgres:CANARY@127.0.0.1:{self.port}/{database}"

    def _start(self, port, data):
        options = f"-h 127.0.0.1 -p {port} -k '' -c fsync=off"
        log = self._home / f"{data}.log"
        self._run("pg_ctl", "--wait", "--log", log, "--options", options, "start", data=data)

    def _run(self, program, *arguments, data="data"):
        command = [self._bin / program, "--pgdata", self._home / data, *arguments]
        subprocess.run(command, user=_USER, cwd=self._home, check=True, stdout=subprocess.DEVNULL)


def _listens(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
