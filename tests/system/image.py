"""Builds the Dockerfile, unchanged, with buildah, and runs the image as the compose file would.

No image is pulled. Both bases are stand-ins made from Debian 13's packages, and the first has a stand-in for cargo,
which checks that the whole crate was sent and then hands over the release binary. install.py compiles those same files.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from deployment import DEBIAN, LOADER, compose_service, require, running, wait_until
from harness import BINARY, ROOT, Service, free_port
from install import check_readme_questions

CARGO = """#!/bin/sh -e
[ "$*" = "build --release --locked" ]
sha256sum --quiet --check /crate.sha256
mkdir -p target/release
cp /release-binary target/release/lundberg
"""
# All that the last base is relied on for. It has no shell.
RUNTIME_LIBRARIES = (LOADER.name, "libc.so.6", "libm.so.6", "libgcc_s.so.1")


def crate_checksums() -> str:
    listed = subprocess.check_output(
        ["cargo", "package", "--list", "-q", "--locked", "--allow-dirty"], cwd=ROOT, text=True
    )
    names = [name for name in listed.splitlines() if (ROOT / name).exists()]
    return "".join(f"{hashlib.sha256((ROOT / name).read_bytes()).hexdigest()}  {name}\n" for name in names)


def lay_out_runtime(root: Path) -> None:
    libraries = root / LOADER.parent.relative_to(DEBIAN)
    libraries.mkdir(parents=True, exist_ok=True)
    for name in RUNTIME_LIBRARIES:
        shutil.copy(LOADER.parent / name, libraries)
    (root / "lib").symlink_to("usr/lib")
    (root / "lib64").symlink_to(libraries.relative_to(root))


def lay_out_builder(root: Path) -> None:
    shutil.copytree(LOADER.parent, root / LOADER.parent.relative_to(DEBIAN), symlinks=True)
    lay_out_runtime(root)
    (root / "bin").mkdir()
    for name in ("sh", "cp", "mkdir", "sha256sum"):
        shutil.copy(DEBIAN / "usr/bin" / name, root / "bin")
    shutil.copy(BINARY, root / "release-binary")
    (root / "crate.sha256").write_text(crate_checksums())
    (root / "bin/cargo").write_text(CARGO)
    (root / "bin/cargo").chmod(0o755)


def build(buildah: list[str], scratch: Path) -> None:
    builder, runtime = re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    require("trixie" in builder and "debian13" in runtime, "the stand-ins are Debian 13, and the bases are not")
    for name, lay_out in ((builder, lay_out_builder), (runtime, lay_out_runtime)):
        root = scratch / lay_out.__name__
        lay_out(root)
        container = output(*buildah, "from", "scratch")
        output(*buildah, "copy", container, str(root), "/")
        output(*buildah, "commit", "--quiet", "--rm", container, name)
    output(*buildah, "build", "--quiet", "--pull-never", "--tag=lundberg", str(ROOT))


def output(*command: str) -> str:
    return subprocess.check_output(command, text=True).strip()


def innermost(pid: int) -> int:
    """The process at the end of a line of only children, which for buildah is the container's command."""
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rsplit(")", 1)[1].split()[1]) == pid:
                return innermost(int(stat.parent.name))
    return pid


def use(buildah: list[str]) -> None:
    image = json.loads(output(*buildah, "inspect", "--type=image", "lundberg"))["Docker"]["config"]
    replicas = compose_service("haproxy")["environment"]["PROXY_REPLICAS"]
    listen = replicas.replace("lundberg", "LUNDBERG_LISTEN=0.0.0.0")
    require(listen in image["Env"], f"the proxy calls {replicas}, and the image has {image['Env']}")

    # The container shares this machine's network, so it is moved to a free port on loopback.
    port, service = free_port(), compose_service("lundberg")
    variables = service["environment"] | {"LUNDBERG_LISTEN": f"127.0.0.1:{port}"}
    flags = [f"--env={name}={value}" for name, value in variables.items() if value is not None]
    flags += [f"--cap-drop={capability}" for capability in service["cap_drop"]]
    run = [*buildah, "run", *flags, output(*buildah, "from", "--pull-never", "lundberg"), "--"]
    _, *health = image["Healthcheck"]["Test"]

    def is_healthy() -> bool:
        return subprocess.run([*run, *health], capture_output=True, check=False).returncode == 0

    require(not is_healthy(), "the health check passes with no service")
    with running([*run, *image["Entrypoint"], *image["Cmd"]]) as container:
        try:
            wait_until("the health check passes", is_healthy)
            user = Path(f"/proc/{innermost(container.pid)}").stat().st_uid
            require(user != 0, "the service runs as root")
            check_readme_questions(Service(port, container.pid))
        finally:
            # It would outlive buildah.
            os.kill(innermost(container.pid), signal.SIGTERM)
        require(container.wait(30) == 0, "the service did not exit cleanly")
    print(f"the image builds, passes its health check, answers the README's questions as user {user}, and stops")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # The image's user has to reach its files.
        os.environ |= {"BUILDAH_ISOLATION": "chroot", "BUILDAH_FORMAT": "docker", "TMPDIR": folder}
        command = ["buildah", "--storage-driver=vfs", f"--root={folder}/images", f"--runroot={folder}/state"]
        build(command, Path(folder))
        use(command)
