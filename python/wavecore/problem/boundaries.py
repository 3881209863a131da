"""What happens at each face of the model."""

from dataclasses import dataclass

from wavecore.support import checks
from wavecore.support.errors import InputError

KINDS = ("absorbing", "free", "rigid")


def face_names(ndim: int) -> tuple[tuple[str, str], ...]:
    """As [axis][side], the low side first."""
    names = (("left", "right"), ("front", "back"), ("top", "bottom"))
    return names if ndim == 3 else names[::2]


@dataclass(frozen=True)
class Boundaries:
    """Each face is "absorbing", "free" or "rigid". Left and right end x, front and back end y.

    Absorbing layers lie outside the model and are `width` cells thick; None leaves that to the method.
    """

    top: str = "absorbing"
    bottom: str = "absorbing"
    left: str = "absorbing"
    right: str = "absorbing"
    front: str = "absorbing"
    back: str = "absorbing"
    width: int | None = None

    def __post_init__(self) -> None:
        for pair in face_names(3):
            for name in pair:
                checks.choice(getattr(self, name), name, KINDS)
        if self.width is not None:
            checks.store(self, width=checks.whole(self.width, "width (in cells)", 1, 10_000))

    def _kinds(self, ndim: int) -> tuple[tuple[str, str], ...]:
        return tuple((getattr(self, low), getattr(self, high)) for low, high in face_names(ndim))

    def _check(self, ndim: int) -> None:
        sides = {self.left, self.right}
        if ndim == 2 and (unused := {self.front, self.back} - {"absorbing"} - sides):
            raise InputError(
                f"front and back end the y axis, so a 2D model has none to make {unused.pop()}; use left and right"
            )
