"""Throwaway servers on loopback, for the throughput benchmark and the integration tests."""

from __future__ import annotations

import contextlib
import glob
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def postgresql() -> Iterator[str]:
    """The URL of a new, empty database."""
    path = os.pathsep.join([os.environ["PATH"], *glob.glob("/usr/lib/postgresql/*/bin")])
    if (control := shutil.which("pg_ctl", path=path)) is None:
        raise FileNotFoundError("PostgreSQL is not installed: pg_ctl was not found.")
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def pg_ctl(*words: str) -> None:
            command = [control, *words, "--silent", "-D", f"{folder}/data"]
            subprocess.run(command, user=user, cwd=folder, check=True)

        port = free_port()
        pg_ctl("init", "-o", "--username=optuna --auth=trust --no-sync")
        pg_ctl("start", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")
        try:
            yield f"postgresql+psycopg2://optuna@127.0.0.1:{port}/postgres"
        finally:
            pg_ctl("stop", "-m", "immediate")
