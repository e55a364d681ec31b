"""Reads the limiter's arguments, and lays its arrays out as stacks of fields."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from opreg._api.terms import check_bounds
from opreg._data.containers import is_data_array, is_frame, is_table, numbered_axes, values_of
from opreg._data.labels import align
from opreg._data.rows import place_weights
from opreg._limiter.constraints import Bounds
from opreg._limiter.sweep import keeps_mass
from opreg._support import checks
from opreg._support.types import Floats
from opreg._support.warnings import warn
from opreg.operators import Operator, as_operator, require_ungrouped


class Layout:
    """Which axis of `u` holds its variables, and which are swept. The rest count fields."""

    def __init__(self, u: Any, shape: tuple[int, ...], axes: Any, variable_axis: Any) -> None:
        self._u, self._dims = u, u.dims if is_data_array(u) else ()
        self.variable_axis = None
        if variable_axis is not None:
            self.variable_axis, *more = numbered_axes(u, variable_axis, len(shape), "variable_axis")
            if more:
                raise TypeError(f"variable_axis must be one axis; got {variable_axis!r}")
        self._spatial = [axis for axis in range(len(shape)) if axis != self.variable_axis]
        self.axes = (
            self._spatial if axes is None else list(numbered_axes(u, axes, len(shape), "axes"))
        )
        if not self.axes or self.variable_axis in self.axes:
            raise ValueError(
                f"variable_axis={variable_axis!r} cannot be swept, but u has shape {shape} and "
                f"axes={axes!r}: sweep other axes, or leave variable_axis out"
            )
        if axes is variable_axis is None and is_table(u) and shape[1] > 1:
            warn(
                "u is a table, and is limited across its columns as well as along them: pass "
                "axes=0 for each column alone, or axes=(0, 1) if that is meant"
            )
        self.n_variables = 1 if self.variable_axis is None else shape[self.variable_axis]
        self.shape = tuple(shape[axis] for axis in self._spatial)  # of one variable
        self.lengths = [shape[axis] for axis in self.axes]
        self._swept = [self._spatial.index(axis) for axis in self.axes]
        self._order = [i for i in range(len(self.shape)) if i not in self._swept] + self._swept

    def split(self, values: Floats) -> list[Floats]:
        """A stack of fields for each variable."""
        if self.variable_axis is None:
            return [self._stacked(values)]
        return [self._stacked(variable) for variable in np.moveaxis(values, self.variable_axis, 0)]

    def join(self, stacks: list[Floats]) -> Floats:
        """The inverse of `split`, in C order."""
        arranged = [self.shape[i] for i in self._order]
        restored = [self._order.index(i) for i in range(len(arranged))]
        variables = [fields.reshape(arranged).transpose(restored) for fields in stacks]
        if self.variable_axis is None:
            return np.ascontiguousarray(variables[0])
        return np.ascontiguousarray(np.stack(variables, self.variable_axis))

    def _stacked(self, variable: Floats) -> Floats:
        arranged = variable.transpose(self._order)
        return arranged.reshape(-1, *arranged.shape[-len(self.axes) :])

    def by_variable(self, value: Any, name: str) -> list[Any]:
        if self.variable_axis is None or not checks.is_sequence(value):
            return [value] * self.n_variables
        return _entries(value, name, self.n_variables, "variables")

    def by_axis(self, value: Any, name: str) -> list[Any]:
        if not checks.is_sequence(value):
            return [value] * len(self.axes)
        return _entries(value, name, len(self.axes), "swept axes")

    def lams(self, lam: Any) -> list[Floats]:
        """For each swept axis, the λ of its slices, in the form that a Sweep takes."""
        if not checks.is_sequence(lam):
            same = np.array(checks.non_negative_number(lam, "lam"), ndmin=len(self.axes) + 1)
            return [same] * len(self.axes)
        entries = [lam] if len(self.axes) == 1 and len(lam) != 1 else self.by_axis(lam, "lam")
        lams = []
        for swept, entry in zip(self._swept, entries, strict=True):
            across = [i for i in range(len(self.shape)) if i != swept]
            given, shape = self._aligned(entry, "lam", across), tuple(self.shape[i] for i in across)
            try:
                by_slice = np.broadcast_to(given, shape)
            except ValueError:
                raise ValueError(
                    f"lam has shape {given.shape}, but the slices along axis "
                    f"{self._spatial[swept]} have shape {shape}: give an array that broadcasts "
                    "to that"
                ) from None
            lams.append(self._stacked(np.expand_dims(by_slice, swept)))
        return lams

    def volumes(self, weights: Any) -> Floats | None:
        if weights is None:
            return None
        volumes = self._aligned(weights, "weights", range(len(self.shape)))
        volumes = place_weights(volumes, self.shape, tuple(sorted(self._swept)))
        if not volumes.any():
            raise ValueError("weights are all zero: give the volume of each cell")
        return self._stacked(np.broadcast_to(volumes, self.shape))

    def _aligned(self, value: Any, name: str, axes: Iterable[int]) -> Floats:
        """`value` on some of a variable's axes: by label, if it and `u` have labels."""
        u, kept = self._u, [self._spatial[i] for i in axes]
        if self._dims:
            u = u[{dim: 0 for axis, dim in enumerate(self._dims) if axis not in kept}]
        elif is_frame(u) and len(kept) == 1:
            u = u.iloc[0] if kept == [1] else u.iloc[:, 0]
        return checks.non_negative_array(align(u, value, name, len(self.axes)), name)

    def bounds(self, bounds: Any) -> list[Bounds | None]:
        """A system takes one pair for all its variables, or a pair or None for each."""
        if self.variable_axis is not None and checks.is_sequence(bounds):
            is_one_pair = len(bounds) == 2 and not any(map(checks.is_sequence, bounds))
            if not is_one_pair:
                return [check_bounds(entry) for entry in self.by_variable(bounds, "bounds")]
        return [check_bounds(bounds)] * self.n_variables

    def operators(self, spec: Any, params: Any, periodic: Any) -> list[Operator]:
        wraps = [checks.flag(entry, "periodic") for entry in self.by_axis(periodic, "periodic")]
        operators = [
            _wrapping_operator(spec, n, params) if wrap else as_operator(spec, (n,), params)
            for n, wrap in zip(self.lengths, wraps, strict=True)
        ]
        for operator in operators:
            require_ungrouped(operator, "The limiter")
            if not keeps_mass(operator):
                raise ValueError(
                    f"operator {operator!r} would not keep the mass, because it penalises a "
                    "constant: choose one whose rows each sum to zero"
                )
        return operators


def _wrapping_operator(spec: Any, n: int, params: Any) -> Operator:
    if isinstance(params, Mapping) and params.get("boundary", "periodic") != "periodic":
        raise ValueError(
            f"periodic=True contradicts boundary={params['boundary']!r} in operator_params: "
            "give only one of them"
        )
    try:
        return as_operator(spec, (n,), {**(params or {}), "boundary": "periodic"})
    except (TypeError, ValueError) as error:
        as_operator(spec, (n,), params)  # raises, if the fault has nothing to do with wrapping
        raise ValueError(
            f"periodic=True needs an operator that takes boundary='periodic' ({error}). Leave it "
            "out if the operator wraps already, as wavelets do, or pass a matrix that does"
        ) from None


def finite_state(u: Any, name: str) -> Floats:
    values = checks.finite_array(values_of(u, name), name, "has the simulation blown up?")
    checks.require_samples(values.shape, name)
    return values


def changes_of_variables(primitive: Any) -> list[Callable[[Floats], Floats]]:
    """The maps to the variables that are limited and back, with their results checked."""
    if primitive is None:
        return [np.asarray, np.asarray]
    if (
        not checks.is_sequence(primitive)
        or len(primitive) != 2
        or not all(map(callable, primitive))
    ):
        raise TypeError(
            f"primitive must be a pair of functions (to_primitive, to_conserved); got {primitive!r}"
        )

    def checked(i: int) -> Callable[[Floats], Floats]:
        def change(values: Floats) -> Floats:
            name = f"primitive[{i}](u)"
            result = finite_state(primitive[i](values.copy()), name)
            if result.shape != values.shape:
                raise ValueError(f"{name} has shape {result.shape}: it must keep {values.shape}")
            return result

        return change

    return [checked(0), checked(1)]


def _entries(value: Any, name: str, count: int, what: str) -> list[Any]:
    if len(value) != count:
        raise ValueError(
            f"{name} has {len(value)} entries, but there are {count} {what}: give one entry for "
            "each, or a single value for all"
        )
    return list(value if isinstance(value, list | tuple) else np.asanyarray(value))
