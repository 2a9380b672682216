"""Holds every example, its reply, a file's reply and a problem to the specification, with a separate validator."""

import copy
import json

from harness import ROOT, Json, serve
from jsonschema import Draft202012Validator

SPECIFICATION = json.loads((ROOT / "openapi/openapi.json").read_text())
RUIN = "/v1/ruin/probability"


def faults(schema: Json, document: Json) -> list[str]:
    validator = Draft202012Validator({"$ref": schema["$ref"], "components": SPECIFICATION["components"]})
    return [f"{fault.json_path}: {fault.message:.200}" for fault in validator.iter_errors(document)]


def request_schema(path: str) -> Json:
    return SPECIFICATION["paths"][path]["post"]["requestBody"]["content"]["application/json"]["schema"]


def reply_schema(path: str) -> Json:
    return SPECIFICATION["paths"][path]["post"]["responses"]["200"]["content"]["application/json"]["schema"]


def main() -> None:
    paths = {path[4:].replace("/", "-"): path for path in SPECIFICATION["paths"]}
    examples, found = sorted(ROOT.glob("examples/*.json")), []
    with serve() as service:
        for example in examples:
            path, request = paths[example.name.split(".")[0]], json.loads(example.read_text())
            both = faults(request_schema(path), request) + faults(reply_schema(path), service.post(path, request))
            found += [f"{example.name}: {fault}" for fault in both]
        fitted = service.post("/v1/claims/fit", {}, b"year,amount\n2019,4\n2019,\n2020,9\n2021,70\n")
        found += faults(reply_schema("/v1/claims/fit"), fitted)
        found += faults({"$ref": "#/components/schemas/Problem"}, service.call(RUIN, {})[1])

        # The specification and the decoder both refuse an unknown field, at every depth.
        loss = {"type": "compound_poisson", "rate": 1, "size": {"type": "exponential", "mean": 1}}
        valid: Json = {"model": {"drift": 2, "losses": [loss]}, "capital": {"from": 0, "to": 1, "count": 2}}
        found += faults(request_schema(RUIN), valid)
        for place in range(5):
            request = copy.deepcopy(valid)
            model = request["model"]
            [request, request["capital"], model, model["losses"][0], model["losses"][0]["size"]][place]["extra"] = 1
            if not faults(request_schema(RUIN), request) or service.call(RUIN, request)[0] != 422:
                found.append(f"an unknown field is accepted in {request}")
    if found or not examples:
        raise SystemExit("\n".join(found) or "there are no examples")
    print(f"{len(examples)} examples and their replies fit the specification")


if __name__ == "__main__":
    main()
