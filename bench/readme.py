"""Draws the README's picture by running its example."""

import contextlib
import re
import shutil
import tempfile

from report import ROOT, picture

if __name__ == "__main__":
    target = picture("shot.png")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[0], {})
        shutil.copy("shot.png", target)
