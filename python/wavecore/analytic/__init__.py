"""Exact solutions, in the conventions of `simulate`. Each returns traces as (receivers, samples)."""

from wavecore.analytic.acoustic import acoustic, constant_gradient
from wavecore.analytic.elastic import elastic
from wavecore.analytic.layered import layered
from wavecore.analytic.synthesis import misfit

__all__ = ["acoustic", "constant_gradient", "elastic", "layered", "misfit"]
