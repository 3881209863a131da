"""Prints each lower bound in pyproject.toml as a pin."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
extras = project["project"]["optional-dependencies"].values()
for needs in (project["build-system"]["requires"], project["project"]["dependencies"], *extras):
    print(*(need.replace(">=", "==") for need in needs if ">=" in need), sep="\n")
