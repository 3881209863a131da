"""A stack of flat layers under one horizontal wavenumber k and one Laplace variable s.

Fields go as exp(i k r + s t), along the wavenumber (r), across it (t) and down (z). Each layer holds waves that decay
away from its top and its bottom, so no exponential grows, and one linear system joins them.
The source is a jump at an interface of its own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavecore.media.pressure import bulk_modulus
from wavecore.numerics.relaxation import speed_factor
from wavecore.support.types import Array

# The rows of a state: displacement, the traction on a level plane, and pressure.
U_R, U_T, U_Z, T_R, T_T, T_Z, PRESSURE = range(7)
_ROWS = {"in plane": (U_R, U_Z, T_R, T_Z), "across": (U_T, T_T)}


class Slab(NamedTuple):
    top: float  # infinite for a half-space
    bottom: float
    vp: complex
    vs: complex
    rho: float
    qp: float
    qs: float

    def states(self, family: str, k: Array, s: complex, depth: float) -> Array:
        """Of each wave that it holds, as [wavenumber, row, wave]."""
        mu, waves = self.rho * self.vs**2, []
        kinds = ("P", "SV")[: 1 + bool(self.vs)] if family == "in plane" else ("SH",) * bool(self.vs)
        for kind in kinds:
            decay = np.sqrt(k**2 + (s / (self.vp if kind == "P" else self.vs)) ** 2)
            for q, start in ((-decay, self.top), (decay, self.bottom)):
                if np.isinf(start):
                    continue
                state = np.zeros((7, len(k)), complex)
                state[:3] = {"P": (1j * k, 0 * k, q), "SV": (-q, 0 * k, 1j * k), "SH": (0 * k, q, 0 * k)}[kind]
                # The dilatation; summed from its terms it would cancel at large k.
                strain = (kind == "P") * s**2 / self.vp**2
                state[T_R] = mu * (q * state[U_R] + 1j * k * state[U_Z])
                state[T_T] = mu * q * state[U_T]
                state[T_Z] = (self.rho * self.vp**2 - 2 * mu) * strain + 2 * mu * q * state[U_Z]
                state[PRESSURE] = -bulk_modulus(self.rho * self.vp**2, mu) * strain
                waves.append(state * np.exp(q * (depth - start)) / decay)
        return np.array(waves).reshape(-1, 7, len(k)).T


def source_jump(slab: Slab, force: Array, moment: Array, k: Array, s: complex) -> Array:
    """The state below a source less that above, as [wavenumber, row, direction].

    `force` and `moment` are in the frame of each direction, which is their last axis.
    """
    mu, modulus, ik = slab.rho * slab.vs**2, slab.rho * slab.vp**2, 1j * k[:, None]
    jump = np.zeros((len(k), 7, force.shape[-1]), complex)
    jump[:, T_R : T_Z + 1] = -force
    jump[:, U_Z] = moment[2, 2] / modulus
    if mu:
        jump[:, U_R : U_T + 1] = moment[:2, 2] / mu
        jump[:, T_R] += ik * (moment[0, 0] - (modulus - 2 * mu) / modulus * moment[2, 2])
        jump[:, T_T] += ik * moment[0, 1]
    else:
        jump[:, U_Z] -= ik * force[0] / (slab.rho * s**2)
    return jump


@dataclass(frozen=True)
class Stack:
    slabs: tuple[Slab, ...]
    faces: tuple[str, str]
    below_source: int  # the slab whose top holds the source
    reference_frequency: float

    def at(self, s: complex) -> "Stack":
        """With the complex speeds that Q gives."""

        def speed(stated: complex, quality: float) -> complex:
            return stated * complex(speed_factor(quality, s, self.reference_frequency))

        slabs = (slab._replace(vp=speed(slab.vp, slab.qp), vs=speed(slab.vs, slab.qs)) for slab in self.slabs)
        return replace(self, slabs=tuple(slabs))

    def _continuous(self, interface: int) -> set[int]:
        """The rows that hold across the top of a slab; beyond a wall they are zero."""
        sides = self.slabs[max(interface - 1, 0) : interface + 1]
        solids = sum(bool(slab.vs) for slab in sides)
        motion = {U_Z, *((U_R, U_T) if solids == len(sides) else ())}
        traction = {T_Z, *((T_R, T_T) if solids else ())}
        if len(sides) == 2:
            return motion | traction
        return {"absorbing": set(), "rigid": motion, "free": traction}[self.faces[interface > 0]]

    def response(self, jump: Array, k: Array, s: complex, places: list[tuple[int, float]], in_3d: bool) -> Array:
        """The state at each (slab, depth), as [place, wavenumber, row, direction]."""
        total = np.zeros((len(places), *jump.shape), complex)
        # Tractions are brought to the size of displacements.
        stiffness = max(slab.rho * abs(slab.vp) ** 2 for slab in self.slabs) * np.hypot(k, abs(s / self.slabs[0].vp))
        scale = np.where(np.arange(7) >= T_R, 1 / stiffness[:, None], 1)[..., None]
        for family in list(_ROWS)[: 1 + in_3d]:
            ends = [
                [slab.states(family, k, s, depth) if np.isfinite(depth) else None for depth in (slab.top, slab.bottom)]
                for slab in self.slabs
            ]
            starts = np.cumsum([0, *(max(end.shape[-1] for end in pair if end is not None) for pair in ends)])
            matrix = np.zeros((len(k), starts[-1], starts[-1]), complex)
            known, first = np.zeros((len(k), starts[-1], jump.shape[-1]), complex), 0
            for interface in range(len(self.slabs) + 1):
                rows = [row for row in _ROWS[family] if row in self._continuous(interface)]
                part = slice(first, first := first + len(rows))
                for n, side in ((interface, 0), (interface - 1, 1)):
                    if 0 <= n < len(self.slabs) and (state := ends[n][side]) is not None:
                        matrix[:, part, starts[n] : starts[n + 1]] = (1 - 2 * side) * (state * scale)[:, rows]
                if interface == self.below_source:
                    known[:, part] = (jump * scale)[:, rows]
            amplitudes = np.linalg.solve(matrix, known)
            for values, (n, depth) in zip(total, places, strict=True):
                values += self.slabs[n].states(family, k, s, depth) @ amplitudes[:, starts[n] : starts[n + 1]]
        return total
