"""Total variation as a limiter for high-order solutions of conservation laws."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opreg._api.limiter.options import Layout, changes_of_variables, finite_state
from opreg._data.containers import result_dtype, wrap_like
from opreg._limiter.constraints import Bounds, require_means_within, sweep_to_target, sweep_within
from opreg._limiter.sweep import Sweep, variation
from opreg._support import checks
from opreg._support.pickling import FORMAT_VERSION, require_readable
from opreg._support.types import Floats
from opreg.operators import OperatorLike
from opreg.solvers import warn_inexact


def tv_limit(
    u: ArrayLike,
    lam: ArrayLike | Sequence[Any] | None = None,
    *,
    axes: int | str | Sequence[int | str] | None = None,
    periodic: bool | Sequence[bool] = False,
    bounds: Sequence[Any] | None = None,
    target_tv: float | Sequence[float] | None = None,
    operator: OperatorLike = "tv",
    operator_params: Mapping[str, Any] | None = None,
    weights: ArrayLike | None = None,
    variable_axis: int | str | None = None,
    primitive: Sequence[Callable[[Floats], ArrayLike]] | None = None,
    n_jobs: int | None = None,
) -> Any:
    """Remove oscillations from `u` and keep its mass, by exact 1-D solves along each axis in turn.

    Each slice b becomes the minimiser of ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ). Give `lam` or `target_tv`,
    unless `bounds` alone is wanted.

    Parameters
    ----------
    u : array, Series, DataFrame or DataArray
        Finite values, in any number of dimensions.
    lam : float or sequence
        One λ, or an entry for each swept axis: a number, or an array with one for each slice, which
        has the shape of `u` without that axis. With one swept axis the array may stand alone.
    axes : int or sequence of int
        The axes to sweep, in order; by default all, from axis 0. A DataArray's may be named. The
        other axes hold independent fields, each with its own mass and variation.
    periodic : bool, or one for each swept axis
        Whether the last cell of a slice is a neighbour of the first.
    bounds : (low, high)
        Met exactly with the mass kept, by one shift and a clip after the sweep. Either may be None.
        In 1-D, with "tv", the result is the minimiser under these constraints.
    target_tv : float
        The most that ‖Dx‖₁, summed over the slices along all swept axes, may be. In 1-D the result
        is the closest signal that complies; otherwise it is the sweep whose single λ just does.
    operator, operator_params
        D, as in `denoise`. Its rows must sum to zero, or the mass would change.
    weights : array
        The cell volumes w; the mass is Σ wᵢuᵢ. In the shape of the swept axes, taken in the order
        that `u` has them, they lie along those axes. Otherwise they broadcast to one variable.
    variable_axis : int
        The axis that holds a system's variables. `lam`, `target_tv` and `bounds` then take one
        value for all, or a sequence with an entry for each variable.
    primitive : (to_primitive, to_conserved)
        Limit ``to_primitive(u)`` and map the result back. The totals that are kept, and the bounds,
        are then those of the primitive variables.
    n_jobs : int
        Threads; −1 for all processors.

    Returns
    -------
    x : the type of `u`
        A new object: float32 if `u` is, and otherwise float64.

    Examples
    --------
    >>> import opreg
    >>> opreg.tv_limit([0, -0.25, 1.25, 1], 0.5)
    array([0.125, 0.125, 0.875, 0.875])
    """
    if (lam is not None and target_tv is not None) or lam is target_tv is bounds is None:
        raise ValueError(
            f"give either lam or target_tv; got lam={lam!r} and target_tv={target_tv!r}. The TV "
            "of the initial condition is a natural target"
        )
    values = finite_state(u, "u")
    to_primitive, to_conserved = changes_of_variables(primitive)
    layout = Layout(u, values.shape, axes, variable_axis)
    operators = layout.operators(operator, operator_params, periodic)
    sweep = Sweep(operators, layout.volumes(weights), checks.thread_count(n_jobs))
    variables = zip(
        layout.split(to_primitive(values)),
        layout.by_variable(0.0 if lam is None else lam, "lam"),
        layout.by_variable(target_tv, "target_tv"),
        layout.bounds(bounds),
        strict=True,
    )

    stacks, gaps = [], []
    for fields, own_lam, own_target, own_bounds in variables:
        if own_bounds is not None:
            require_means_within(own_bounds, fields, sweep.volumes)
        if target_tv is None:
            fields, own_gaps = sweep_within(sweep, fields, layout.lams(own_lam), own_bounds)
        else:
            target = checks.non_negative_number(own_target, "target_tv")
            fields, own_gaps = sweep_to_target(sweep, fields, target, own_bounds)
        if own_bounds is not None and result_dtype(u) is np.float32:
            fields = np.clip(fields, *_float32_within(own_bounds))
        stacks.append(fields)
        gaps += own_gaps
    if gaps:
        warn_inexact(max(gaps), len(gaps))
    return wrap_like(u, to_conserved(layout.join(stacks)))


def _float32_within(bounds: Bounds) -> Bounds:
    """The widest bounds inside these that rounding to float32 cannot cross."""
    largest = np.finfo(np.float32).max
    low, high = np.clip(bounds, -largest, largest).astype(np.float32)
    return (
        float(np.nextafter(low, largest) if float(low) < bounds[0] else low),
        float(np.nextafter(high, -largest) if float(high) > bounds[1] else high),
    )


class TVLimiter:
    """The limiter inside a time loop: write ``u = limiter(u)`` after each step.

    Every `every` steps it applies `tv_limit`, if the total variation of any variable or field has
    grown beyond `threshold` times its initial value. Otherwise it returns `u` itself.

    Parameters
    ----------
    u0 : array
        The initial condition.
    lam, **options
        As in `tv_limit`. The trigger is the plain total variation, whatever the operator.
    every : int
    threshold : float

    Attributes
    ----------
    n_steps : int
        The steps seen so far.
    n_calls : int
        How many of them were limited.

    Examples
    --------
    >>> import opreg
    >>> limiter = opreg.TVLimiter([0, 0, 1, 1], 0.5, every=1)
    >>> limiter([0, -0.25, 1.25, 1])
    array([0.125, 0.125, 0.875, 0.875])
    >>> limiter.n_calls
    1
    """

    __module__ = "opreg"  # the path that pickles record

    def __init__(
        self,
        u0: ArrayLike,
        lam: ArrayLike | Sequence[Any] | None = None,
        *,
        every: int = 10,
        threshold: float = 1.2,
        **options: Any,
    ) -> None:
        self.every = checks.whole_number(every, "every", least=1)
        self.threshold = checks.non_negative_number(threshold, "threshold")
        self.n_steps = self.n_calls = 0
        self._options = {"lam": lam, **options}
        self._shape = finite_state(u0, "u0").shape
        tv_limit(u0, **self._options)  # a bad option fails here, not hours into the run
        self._initial_variation = self._variation(u0)

    def __call__(self, u: Any) -> Any:
        self.n_steps += 1
        if self.n_steps % self.every:
            return u
        if not (self._variation(u) > self.threshold * self._initial_variation).any():
            return u
        limited = tv_limit(u, **self._options)
        self.n_calls += 1
        return limited

    def __repr__(self) -> str:
        rule = f"every={self.every}, threshold={self.threshold}"
        return f"<TVLimiter({rule}): limited {self.n_calls} of {self.n_steps} steps>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        require_readable(vars(self).pop("format_version"), self)

    def _variation(self, u: Any) -> Floats:
        """By variable and field."""
        values, option = finite_state(u, "u"), self._options.get
        if values.shape != self._shape:
            raise ValueError(
                f"u has shape {values.shape}, but u0 had {self._shape}: make a new TVLimiter for "
                "a new grid"
            )
        to_primitive, _ = changes_of_variables(option("primitive"))
        layout = Layout(u, values.shape, option("axes"), option("variable_axis"))
        differences = layout.operators("tv", None, option("periodic", False))
        return np.array([variation(f, differences) for f in layout.split(to_primitive(values))])
