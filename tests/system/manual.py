"""Runs the README's and the manual's calls to the service as they are printed, and follows their links."""

import re
import subprocess
import tempfile
from pathlib import Path

import harness
from harness import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# Any status of 400 or more becomes a failure of the shell's.
PRELUDE = 'curl() { command curl --silent --show-error --fail-with-body "$@"; }; lundberg() { "$BINARY" "$@"; }\n'
# Real claims, which the reader has to fetch.
NOT_IN_THE_REPOSITORY = "danishuni.csv"


def calls(text: str) -> list[tuple[str, bool]]:
    """Each block of shell that asks a question, and whether the page goes on to show its refusal."""
    blocks = re.findall(r'```sh\n(.*?)```(\s+```json\n\{"type": "urn:lundberg:problem)?', text, re.DOTALL)
    asking = (block for block in blocks if re.search(r"curl |lundberg run ", block[0]))
    return [(script, bool(refusal)) for script, refusal in asking if NOT_IN_THE_REPOSITORY not in script]


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page: Path) -> list[str]:
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL)
    faults = []
    for name, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", prose):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            faults.append(f"{page.relative_to(ROOT)} links to {name}#{anchor}, which is not there")
    return faults


def main() -> None:
    faults = [fault for page in PAGES for fault in broken_links(page)]
    scripts = [(page, *call) for page in PAGES for call in calls(page.read_text())]
    with harness.serve() as service, tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "examples").symlink_to(ROOT / "examples")
        for page, script, is_refused in scripts:
            local = script.replace("localhost:8080", f"127.0.0.1:{service.port}")
            command = ["bash", "-euo", "pipefail", "-c", f"BINARY=$1; {PRELUDE}{local}", "manual", harness.BINARY]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            if (done.returncode != 0) != is_refused or "event: error" in done.stdout:
                faults.append(f"in {page.relative_to(ROOT)}:\n{script}gave {done.stdout[-500:]}{done.stderr}")
    if faults or not scripts:
        raise SystemExit("\n".join(faults) or "the manual has no calls")
    print(f"{len(scripts)} blocks of commands work, and so do the links of {len(PAGES)} pages")


if __name__ == "__main__":
    main()
