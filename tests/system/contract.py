"""Runs schemathesis until REQUESTS requests have been sent. None may give a 500, break its schema, or hang."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import serve
from load import metric

REQUESTS = int(os.environ.get("REQUESTS", 10_000))
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Random requests can ask for any amount of work, so the deadline is short and its 504 is a right answer.
CONFIGURATION = '[checks.not_a_server_error]\nexpected-statuses = ["2xx", "4xx", "504"]\n'


def fuzz(port: int, seed: int, folder: str) -> None:
    Path(folder, "schemathesis.toml").write_text(CONFIGURATION)
    options = {
        "checks": CHECKS,
        "phases": "examples,fuzzing",
        "max-examples": str(min(REQUESTS // 14, 700)),
        "seed": str(seed),
        "request-timeout": "20",
        "suppress-health-check": "all",
        "generation-database": "none",
    }
    command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"http://127.0.0.1:{port}/openapi.json"]
    subprocess.run(command + [f"--{name}={value}" for name, value in options.items()], cwd=folder, check=True)


def main() -> None:
    with serve("--deadline-ms=500") as service, tempfile.TemporaryDirectory() as folder:

        def count(status: str) -> int:
            return int(metric(service.port, f'requests_total{{route="/v1.*status="{status}'))

        for seed in range(1, 6):
            fuzz(service.port, seed, folder)
            if count("") >= REQUESTS:
                break
        time.sleep(1)
        unfinished = metric(service.port, "queue_depth")
        print(f"{count('')} requests: {count('200')} answered, {count('4')} refused, {count('504')} stopped")
        if count("") < REQUESTS or count("500") or unfinished:
            raise SystemExit(f"too few requests, or {count('500')} bugs, or {unfinished:.0f} jobs that did not stop")


if __name__ == "__main__":
    main()
