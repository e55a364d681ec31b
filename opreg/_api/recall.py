"""Checks the arguments of `denoise`."""

from typing import Any

from opreg._api.method import Method, check_method, check_options
from opreg._data.rows import layout_of
from opreg._support.types import Shape


def method_for(
    operator: Any,
    params: Any,
    bounds: Any,
    shape: Shape,
    axes: Shape,
    has_channels: bool,
    lam: Any,
    mode: Any,
    solver: Any,
    sigma: Any,
    tol: Any,
    loss: Any,
    constraints: Any,
    threads: int,
    progress: Any,
) -> Method:
    options = check_options(mode, solver, sigma, tol, loss, bounds, constraints, threads, progress)
    return check_method(layout_of(shape, axes).shape, operator, params, lam, options, has_channels)
