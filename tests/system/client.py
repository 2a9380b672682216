"""Generates a typed Python client from the specification, and calls every calculation through it."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

from harness import BINARY, Json, serve


def generate(specification: str, folder: Path) -> None:
    (folder / "openapi.json").write_text(specification)
    tools = Path(sys.executable).parent
    command = [
        "openapi-python-client",
        "generate",
        "--path=openapi.json",
        "--meta=none",
        "--output-path=generated",
        "--fail-on-warning",
    ]
    subprocess.run(command, cwd=folder, check=True, env=os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"})


def call(client: object, operation: Json) -> None:
    module = importlib.import_module(
        f"generated.api.{operation['tags'][0].replace('-', '_')}.{operation['operationId']}"
    )
    accepted = typing.get_type_hints(module.sync_detailed)["body"]
    request_type = (typing.get_args(accepted) or [accepted])[0]
    for name, example in operation["requestBody"]["content"]["application/json"]["examples"].items():
        response = module.sync_detailed(client=client, body=request_type.from_dict(example["value"]))
        if response.status_code != 200 or response.parsed.to_dict() != json.loads(response.content):
            raise SystemExit(f"{module.__name__} with the {name} example gave {response.content[:500]}")
    print(f"{operation['operationId']}: {request_type.__name__} gave {type(response.parsed).__name__}")


def main() -> None:
    specification = subprocess.check_output([BINARY, "openapi"], text=True)
    with tempfile.TemporaryDirectory() as folder, serve("--api-keys=token") as service:
        generate(specification, Path(folder))
        sys.path.insert(0, folder)
        client = importlib.import_module("generated").AuthenticatedClient(f"http://127.0.0.1:{service.port}", "token")
        for methods in json.loads(specification)["paths"].values():
            if "post" in methods:
                call(client, methods["post"])


if __name__ == "__main__":
    main()
