"""A real PostgreSQL server for one test process: the programs that `scripts/postgres` finds, on a loopback port."""

import ctypes
import os
import pwd
import resource
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path

import psycopg

_PR_SET_PDEATHSIG = 1
# Tests kill processes, never the machine, so nothing needs to reach the disk.
QUICK = {"fsync": "off", "full_page_writes": "off", "autovacuum": "off"}
PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@cache
def _programs() -> Path:
    return Path(subprocess.check_output(Path(__file__).parents[2] / "scripts" / "postgres", text=True).strip())


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """`with Server() as server: url = server.fresh_database()`. The role `postgres` has `server.password`."""

    def __init__(self, settings: dict[str, str] = QUICK, wal_file_mib: int = 16) -> None:
        self.password = secrets.token_hex(8)
        self.port = free_port()
        self._settings, self._wal_file_mib = settings, wal_file_mib
        self._folder = Path(tempfile.mkdtemp(prefix="clearbook-postgres-"))
        self._numbers = count(1)
        self._spare: list[str] = []
        self._process: subprocess.Popen | None = None
        self._admin: psycopg.Connection | None = None
        self._user: dict = {}
        self.programs = _programs()

    def __enter__(self) -> "Server":
        try:
            if os.geteuid() == 0:
                self._hand_to_nobody()
            self._initialise()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self._folder)

    def url(self, database: str, user: str = "postgres", password: str | None = None) -> str:
        return f"postgresql://{user}:{password or self.password}@127.0.0.1:{self.port}/{database}"

    def fresh_database(self) -> str:
        if self._spare:
            return self._spare.pop()
        name = f"ledger_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def release(self, url: str) -> None:
        """Empties a database for the next test, which is several times quicker than making another."""
        name = url.rpartition("/")[2]
        self.execute(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")
        self.execute(f"ALTER DATABASE {name} RESET ALL")
        with psycopg.connect(url) as connection:
            schemas = connection.execute("SELECT nspname FROM pg_namespace WHERE nspname !~ '^(pg_|information_)'")
            for (schema,) in schemas.fetchall():
                connection.execute(f'DROP SCHEMA "{schema}" CASCADE')
            connection.execute("DELETE FROM pg_default_acl; CREATE SCHEMA public")
            connection.execute("GRANT USAGE ON SCHEMA public TO PUBLIC")
        self._spare.append(url)

    def execute(self, sql: str) -> list[tuple]:
        """As the superuser, outside any test's database."""
        cursor = self._admin.execute(sql)
        return cursor.fetchall() if cursor.description else []

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def start(self, largest_file: int | None = None) -> None:
        """A write beyond `largest_file` bytes fails, as on a full disk; WAL files must fit within that."""

        def prepare() -> None:
            if largest_file:
                resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
            if sys.platform == "linux":  # So that a test run that is killed leaves no server behind.
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGQUIT)

        settings = {"listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": ""} | self._settings
        command = [self.programs / "postgres", "-D", "data", *(f"--{key}={value}" for key, value in settings.items())]
        with (self._folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, stdout=log, stderr=log, preexec_fn=prepare, **self._user
            )
        while self.running:
            with suppress(psycopg.OperationalError):
                self._admin = psycopg.connect(self.url("postgres"), autocommit=True)
                return
            time.sleep(0.02)
        raise RuntimeError(f"PostgreSQL did not start:\n{(self._folder / 'log').read_text()}")

    def stop(self) -> None:
        """As abruptly as a crash: the next start recovers from the write-ahead log."""
        if self._admin:
            self._admin.close()
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()

    def restart(self, largest_file: int | None = None) -> None:
        self.stop()
        self.start(largest_file)

    @contextmanager
    def pooled(self, url: str) -> Iterator[str]:
        """Yields a URL through PgBouncer, where all clients' transactions take turns in two sessions."""
        port, database = free_port(), url.rpartition("/")[2]
        settings = {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": "", "auth_type": "any"}
        settings |= {"pool_mode": "transaction", "default_pool_size": 2, "server_round_robin": 1}
        target = f"{database} = host=127.0.0.1 port={self.port} user=postgres password={self.password}"
        lines = ["[databases]", target, "[pgbouncer]", *(f"{key} = {value}" for key, value in settings.items())]
        (file := self._folder / "pgbouncer.ini").write_text("\n".join(lines))
        file.chmod(0o644)
        with subprocess.Popen([PGBOUNCER, "--quiet", file], **self._user) as pooler:
            try:
                while pooler.poll() is None:
                    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                        break
                    time.sleep(0.02)
                yield url.replace(f":{self.port}/", f":{port}/")
            finally:
                pooler.kill()

    def _hand_to_nobody(self) -> None:
        # PostgreSQL refuses to run as root.
        nobody = pwd.getpwnam("nobody")
        os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
        self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def _initialise(self) -> None:
        (self._folder / "password").write_text(self.password)
        (self._folder / "password").chmod(0o644)
        options = "-D data -U postgres --pwfile=password --auth=md5 --encoding=UTF8 --locale=C --no-sync"
        command = [self.programs / "initdb", *options.split(), f"--wal-segsize={self._wal_file_mib}"]
        subprocess.run(command, cwd=self._folder, check=True, stdout=subprocess.DEVNULL, **self._user)


class Standby(Server):
    """A streaming replica of another server, until `SELECT pg_promote()`."""

    def __init__(self, primary: Server) -> None:
        super().__init__()
        self._primary, self.password = primary, primary.password

    def _initialise(self) -> None:
        options = "-D data --write-recovery-conf --checkpoint=fast --no-sync"
        command = [self.programs / "pg_basebackup", *options.split(), "-d", self._primary.url("postgres")]
        subprocess.run(command, cwd=self._folder, check=True, **self._user)
