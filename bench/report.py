"""Prints a benchmark's table, and with --write puts it into the docs between its markers."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def data_folder() -> Path:
    if "WAVECORE_DATA" not in os.environ:
        sys.exit("set WAVECORE_DATA to the folder of public models and reference traces (docs/verification.md)")
    return Path(os.environ["WAVECORE_DATA"])


def selected(name: str) -> bool:
    """Whether the command line names this part of a benchmark, or names none."""
    names = [word for word in sys.argv[1:] if not word.startswith("-")]
    return not names or name in names


def picture(name: str) -> Path:
    folder = DOCS / "images" if "--write" in sys.argv else Path.cwd()
    return folder / name


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    publish_text(name, "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines))


def publish_text(name: str, text: str) -> None:
    print(f"\n{name}\n{text}", flush=True)
    if "--write" not in sys.argv:
        return
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    pages = [page for page in DOCS.rglob("*.md") if block.search(page.read_text())]
    if not pages:
        sys.exit(f"no page of the docs has the marker <!-- {name} -->")
    for page in pages:
        page.write_text(block.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text()))
