"""Prints a benchmark's table, and with --write puts it into the docs between its markers."""

import contextlib
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
T = TypeVar("T")

# The benchmarks share the tests' reference cases.
sys.path.append(str(ROOT / "tests"))


def data_folder() -> Path:
    if "WAVECORE_DATA" not in os.environ:
        sys.exit("set WAVECORE_DATA to the folder of public models and reference traces (docs/verification.md)")
    return Path(os.environ["WAVECORE_DATA"])


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or all."""
    names = [word for word in sys.argv[1:] if not word.startswith("-")]
    for part in parts:
        if not names or part.__name__ in names:
            part()


def timed(call: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    value = call()
    return time.perf_counter() - start, value


def picture(name: str) -> Path:
    folder = DOCS / "images" if "--write" in sys.argv else Path.cwd()
    return folder / name


def draw_example(page: Path, name: str) -> None:
    """Runs the first Python block of a page, and keeps the picture that it leaves."""
    target = picture(name)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[0], {})
        shutil.copy(name, target)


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
