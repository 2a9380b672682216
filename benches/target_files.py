"""Reading and fitting large claims files: time and memory at a million claims, and how they grow."""

import io
import random
import time
import zipfile
from collections.abc import Callable, Iterator

from harness import Target, serve

FIT = "/v1/claims/fit"
SCHEMAS = "http://schemas.openxmlformats.org"
Claims = list[tuple[int, float]]


def claims(count: int) -> Claims:
    draw = random.Random(1)
    return [(draw.randrange(2005, 2025), round(draw.lognormvariate(8, 1.3) + 0.01, 2)) for _ in range(count)]


def as_text(rows: Claims) -> bytes:
    lines = (f"{index % 28 + 1}.{index % 12 + 1}.{year};{amount:.2f} EUR" for index, (year, amount) in enumerate(rows))
    return "\n".join(["Datum;Betrag", *lines]).encode()


def as_workbook(rows: Claims) -> bytes:
    def link(kind: str, target: str) -> str:
        one = f'<Relationship Id="one" Type="{SCHEMAS}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
        return f"<Relationships>{one}</Relationships>"

    cells = "".join(f"<row><c><v>{year}</v></c><c><v>{amount}</v></c></row>" for year, amount in rows)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("_rels/.rels", link("officeDocument", "xl/workbook.xml"))
        book.writestr("xl/workbook.xml", '<workbook><sheets><sheet name="Claims" r:id="one"/></sheets></workbook>')
        book.writestr("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/one.xml"))
        book.writestr("xl/worksheets/one.xml", f"<worksheet><sheetData>{cells}</sheetData></worksheet>")
    return file.getvalue()


def cost(write: Callable[[Claims], bytes], count: int) -> tuple[float, float]:
    """The seconds and the megabytes that fitting all six families takes."""
    file = write(claims(count))
    with serve() as service:
        before, start = service.megabytes(), time.perf_counter()
        reply = service.post(FIT, {}, file)
        if reply["claims"]["count"] != count or reply["fits"][0]["family"] != "lognormal":
            raise RuntimeError(f"the file was misread: {reply['claims']}")
        return time.perf_counter() - start, service.megabytes() - before


def measure() -> Iterator[Target]:
    for kind, write in (("CSV", as_text), ("xlsx", as_workbook)):
        (few_seconds, few_megabytes), (seconds, megabytes) = cost(write, 100_000), cost(write, 1_000_000)
        yield Target(f"reading and fitting a million claims in {kind}", seconds, 30, "s")
        yield Target("that time over the time for a tenth as many", seconds / few_seconds, 12, "times")
        yield Target(f"its memory, {megabytes:.0f} MB, over that for a tenth", megabytes / few_megabytes, 12, "times")
