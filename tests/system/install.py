"""Installs the binary outside the checkout, from the packaged crate and from a git URL, and uses each."""

import json
import re
import shlex
import subprocess
import tarfile
import tempfile
import urllib.request
from pathlib import Path

import harness
from harness import ROOT
from load import RUIN

# The dependencies of the release build are reused, and the crate itself is left unoptimised to save time.
QUICKLY = [f'--config=build.build-dir="{ROOT / "target"}"', "--config=profile.release.package.lundberg.opt-level=0"]
PAGES = {"/": "explorer/main.js", "/explorer/desk/main.js": "new Job", "/docs/swagger-ui-bundle.js": "SwaggerUIBundle"}


def unpack_crate(folder: Path) -> Path:
    package = ["cargo", "package", "--quiet", "--locked", "--no-verify", "--allow-dirty", f"--target-dir={folder}"]
    subprocess.run(package, cwd=ROOT, check=True)
    (crate,) = folder.glob("package/*.crate")
    with tarfile.open(crate) as archive:
        archive.extractall(folder, filter="data")
    return folder / crate.stem


def check_readme_questions(service: harness.Service) -> None:
    """Each main number is the printed one, within the errors of both."""
    pattern = r"curl localhost:8080(\S+) (.*)\n```\s+```json([^`]*)```"
    insurer, desk = re.findall(pattern, (ROOT / "README.md").read_text())
    for path, flags, printed in (insurer, desk):
        parts = dict(part.split("=", 1) for part in shlex.split(flags)[1::2])
        request, file = (
            (ROOT / text[1:]).read_bytes() if text.startswith("@") else text.encode()
            for text in (parts["request"], parts["file"])
        )
        replies = service.post(path, json.loads(request), file), json.loads(printed)
        ours, theirs = (reply.get("points", [reply])[0] for reply in replies)
        name = next(iter(theirs))
        harness.agree(f"the README's {name}", ours[name], theirs[name], ours["abs_error"] + theirs["abs_error"])


def install_and_use(folder: Path, *source: str) -> None:
    command = ["cargo", "install", "--quiet", "--locked", "--force", f"--root={folder}", *QUICKLY, *source]
    subprocess.run([*command, f"--target-dir={folder / 'target'}"], cwd=folder, check=True)
    harness.BINARY = str(folder / "bin/lundberg")
    with harness.serve() as service:
        check_readme_questions(service)
        for path, expected in (PAGES | {"/docs": "swagger-ui", "/openapi.json": RUIN}).items():
            with urllib.request.urlopen(f"http://127.0.0.1:{service.port}{path}") as page:
                if expected not in page.read().decode():
                    raise SystemExit(f"{path} is not served whole")
    print(f"installed with {source[0]}: the README's questions are answered, and /docs and the explorer are served")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        unpacked = unpack_crate(Path(scratch))
        install_and_use(Path(scratch), "--path", str(unpacked))
        install_and_use(Path(scratch), "--git", ROOT.as_uri(), "lundberg")
