"""Regenerates every measured figure in docs/. It takes about five hours on two cores."""

import subprocess
import sys
from pathlib import Path

SCRIPTS = (
    "readme",
    "race",
    "throughput",
    "kernels",
    "resources",
    "accuracy",
    "absorbers",
    "mapped",
    "defaults",
    "rheology",
    "gradients",
    "paper_spline",
    "paper_dfdm",
    "paper_curvilinear",
    "paper_sem",
)

if __name__ == "__main__":
    for script in SCRIPTS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{script}.py"), "--write"], check=True)
