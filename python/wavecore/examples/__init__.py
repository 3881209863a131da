"""The built-in examples. Each is a case file here, with any arrays that it reads."""

from collections.abc import Callable
from importlib import resources
from pathlib import Path

import numpy as np

from wavecore.support import atomic, checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array


def _faulted_layers() -> Array:
    x, z = np.meshgrid(np.arange(801) * 5.0, np.arange(401) * 5.0, indexing="ij")
    throw = 160 * (x - 1900 > 0.55 * (z - 400))
    fold = 130 * np.exp(-(((x - 1100) / 650) ** 2)) * z / 1000
    layer = np.searchsorted([430, 720, 1010, 1330, 1640], z + fold - throw)
    return np.where(z < 250, 1500, np.array([1900, 2300, 2900, 2500, 3400, 4100])[layer]).astype(np.float32)


def _mountain() -> Array:
    x, y = np.meshgrid(*[np.linspace(-3, 3, 121)] * 2, indexing="ij")
    peak = 900 * np.exp(-((x - 0.4) ** 2 + y**2) / 1.1)
    ridge = 350 * np.exp(-((x + y + 2.2) ** 2) / 0.9 - (x - y) ** 2 / 9)
    return peak + ridge


_ARRAYS: dict[str, dict[str, Callable[[], Array]]] = {
    "fault": {"fault_vp.npy": _faulted_layers},
    "mountain": {"mountain_heights.npy": _mountain},
}


def names() -> list[str]:
    return sorted(
        file.name.removesuffix(".toml") for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")
    )


def write_example(name: str, folder: Path) -> list[Path]:
    """Writes the case file, which comes first in the list, and its arrays. It replaces nothing."""
    case = f"{checks.choice(name, 'the example', names())}.toml"
    arrays = _ARRAYS.get(name, {})
    paths = [folder / file for file in (case, *arrays)]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} already exists; move it, or work in another folder")
    with atomic.replacing(paths[0]) as temporary:
        temporary.write_text(resources.files(__name__).joinpath(case).read_text())
    for file, make in arrays.items():
        with atomic.replacing(folder / file) as temporary:
            np.save(temporary, make())
    return paths
