"""A call of `denoise`, planned from its options and the shape of its data, and then run.

Planning takes longer than solving a short signal, so the plans for those are remembered.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import inf, isnan
from typing import Any

from numpy import ascontiguousarray, ndarray

from opreg._api.batch import denoise_rows
from opreg._api.channels import axes_with_channels, channel_weights
from opreg._api.method import Method, check_lam, check_method, check_options
from opreg._data.containers import is_lazy, signal_axes, wrap_like
from opreg._data.labels import align, index_along, labels_of
from opreg._data.rows import as_rows, layout_of
from opreg._data.times import warn_of_ignored_times
from opreg._support import cache
from opreg._support.checks import require_samples, thread_count
from opreg._support.native import core
from opreg._support.types import Shape
from opreg.operators import Operator
from opreg.operators._registry import registry
from opreg.solvers import Plan, Problem, minimise, plan_for

_BRIEF = 1 << 14  # samples: a lone signal of fewer has no use for threads
_FIXED_OPERATORS = str, Operator
_PLAIN = bool, int, float, str, type(None)


@dataclass(slots=True)
class Call:
    """It does not depend on λ, so that a loop over λ plans once."""

    method: Method
    axes: Shape
    has_channels: bool
    takes_row: bool  # whether a bare float64 array, if finite, is the problem's b as it stands
    plan: Plan | None = None  # for such a problem at a positive λ, once there has been one
    may_be_kept: bool = False

    def run(self, b: Any, values: Any, weights: Any, lam: Any) -> Any:
        """`values` are those of `b`, as float64 unless they are lazy."""
        method = self.method
        if type(lam) is not float or not 0.0 < lam < inf:
            lam = check_lam(lam)
        if self.takes_row and values is b and weights is None and type(lam) is float and lam:
            b = ascontiguousarray(b)
            if not isnan((extent := core.extent(b))[2]):
                problem = Problem(method.operator, b, lam, None, method.mode, extent)
                if self.plan is None:
                    self.plan = plan_for(problem, method.settings.solver)
                answer = minimise(problem, method.settings, None, self.plan)
                if answer.exact is not True:
                    method.warn_unless_solved(problem, answer.verdict.gap, answer.exact)
                return answer.found.x

        method = method.at(lam)
        if self.has_channels:
            weights = channel_weights(b, weights, values.shape, self.axes)
        elif weights is not None:
            weights = align(b, weights, "weights", len(self.axes))
        if is_lazy(b):
            return wrap_like(b, self._run_lazily(method, values, weights, labels_of(b)))
        rows = as_rows(values, self.axes, weights, "b", labels_of(b))
        return wrap_like(b, denoise_rows(method, rows))

    def _run_lazily(self, method: Method, values: Any, weights: Any, labels: Any) -> Any:
        from opreg._data.lazy import denoise_lazily

        warn_of_ignored_times(index_along(labels, self.axes), method.operator)
        method = replace(method, settings=method.settings._replace(progress=False))
        return denoise_lazily(values, self.axes, weights, labels, partial(denoise_rows, method))


def plan_call(
    b: Any, shape: Shape, operator: Any, params: Any, bounds: Any, options: tuple
) -> Call:
    """Nothing is remembered that could change in place, as a matrix or positions can."""
    if type(b) is ndarray and type(operator) in _FIXED_OPERATORS and bounds is None:
        family = registry.get(operator)  # another one, once a name is registered again
        try:
            if params is None:
                call = _remembered(family, operator, shape, *options)
            else:
                call = type(params) is dict and _remembered(
                    family, operator, shape, *options, **params
                )
        except TypeError:  # something cannot be hashed, or is wrong
            call = None
        if call:
            if not call.may_be_kept:
                _remembered.cache_clear()
            return call
    return _plan(b, shape, operator, params, bounds, *options)


@lru_cache(maxsize=256, typed=True)
def _remembered(family: Any, operator: Any, shape: Shape, /, *options: Any, **params: Any) -> Any:
    """The Call, or None if the signal is not brief or a parameter is not a plain value."""
    if not _is_brief(shape) or not all(type(value) in _PLAIN for value in params.values()):
        return None
    call = _plan(ndarray(0), shape, operator, params or None, None, *options)
    call.may_be_kept = cache.holds(call.method.operator)
    return call


# No operator may outlive its place in the cache, which keeps to a limit on bytes.
cache.observers.append(_remembered.cache_clear)


def _is_brief(shape: Shape) -> bool:
    return len(shape) == 1 and shape[0] < _BRIEF


def _plan(
    b: Any,
    shape: Shape,
    operator: Any,
    params: Any,
    bounds: Any,
    mode: Any,
    solver: Any,
    sigma: Any,
    axis: Any,
    n_jobs: Any,
    progress: Any,
    loss: Any,
    constraints: Any,
    channel_axis: Any,
    tol: Any,
) -> Call:
    require_samples(shape, "b")
    if has_channels := channel_axis is not None:
        axes = axes_with_channels(b, shape, channel_axis, axis)
    else:
        axes = signal_axes(b, shape, axis)
    threads = thread_count(n_jobs)
    if _is_brief(shape):
        threads = 1  # so that the plan does not depend on joblib's context
    options = check_options(mode, solver, sigma, tol, loss, bounds, constraints, threads, progress)
    method = check_method(
        layout_of(shape, axes).shape, operator, params, 0.0, options, has_channels
    )
    is_plain = not (method.terms or method.settings.progress)
    return Call(method, axes, has_channels, is_plain and type(b) is ndarray and len(shape) == 1)
