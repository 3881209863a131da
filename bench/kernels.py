"""Builds the C++ benchmarks with CMake alone, and reports what they print."""

import subprocess

from report import ROOT, publish_text

if __name__ == "__main__":
    build = ROOT / "build/bench"
    subprocess.run(["cmake", "-S", ROOT, "-B", build], check=True)
    subprocess.run(["cmake", "--build", build, "--parallel", "2"], check=True)
    for name in ("fd", "spline", "dfdm", "curvilinear", "sem"):
        output = subprocess.run([build / f"bench_{name}"], check=True, stdout=subprocess.PIPE, text=True).stdout
        publish_text(f"{name} kernels", f"```text\n{output}```")
