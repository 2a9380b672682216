"""What the checks of the proxy and of the image share: Debian 13's programs, and the compose file."""

import contextlib
import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator

from harness import ROOT, Json

# Unpacked by .ci/run.
DEBIAN = ROOT / "target/debian13"
(LOADER,) = DEBIAN.glob("usr/lib/*-linux-gnu/ld-linux*")


def debian_program(path: str) -> list[str]:
    """The command that runs it with Debian 13's libraries, in place of this machine's."""
    return [str(LOADER), "--library-path", str(LOADER.parent), str(DEBIAN / path)]


def compose_service(name: str) -> Json:
    """As Compose understands it, with no variable set. It fails on a file that it would not start."""
    command = [*debian_program("usr/libexec/docker/cli-plugins/docker-compose"), "config", "--format=json"]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env={}))["services"][name]


@contextlib.contextmanager
def running(command: list[str], environment: dict[str, str] | None = None) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, env=os.environ | (environment or {}), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise SystemExit(otherwise)


def wait_until(what: str, holds: Callable[[], bool]) -> None:
    for _ in range(200):
        with contextlib.suppress(OSError):
            if holds():
                return
        time.sleep(0.1)
    raise RuntimeError(f"gave up waiting until {what}")
