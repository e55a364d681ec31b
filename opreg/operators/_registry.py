"""The names of operators: the built-in ones, and those that users add."""

import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from functools import lru_cache, partial
from math import prod
from typing import Any, TypeVar, overload

from joblib.externals.loky.backend.reduction import dumps

from opreg._support.types import Shape
from opreg._support.workers import StandIn, send_to_workers
from opreg.operators._families.axes import along_axes
from opreg.operators._families.catalogue import FAMILIES, Family
from opreg.operators._families.wavelets import WAVELETS
from opreg.operators._operator import Operator, structure_of
from opreg.operators._structure.definition import Definition, from_matrix

Factory = TypeVar("Factory", bound=Callable[..., Any])

# "identity" is a convenience under an everyday word, which users may want for their own.
_RESERVED = FAMILIES.keys() - {"identity"}

# How many registered families stay at hand in the form that they take to or in a worker.
_FAMILIES_IN_TRANSIT = 64

registry: dict[str, Family] = dict(FAMILIES)


def list_operators() -> list[str]:
    """The names of the built-in and registered operators, sorted.

    Examples
    --------
    >>> import opreg
    >>> "tv" in opreg.list_operators()
    True
    """
    return sorted(registry.copy())


@overload
def register_operator(name: str) -> Callable[[Factory], Factory]: ...
@overload
def register_operator(name: str, factory: Factory) -> Factory: ...
def register_operator(name: str, factory: Any = None) -> Any:
    """Give a name to a family of operators. Without `factory`, this is a decorator.

    The name also holds in the work that this process sends to joblib's workers.

    Parameters
    ----------
    name : str
        Registering a name again replaces it, with all that was cached for it. The built-in names
        are reserved.
    factory : callable
        ``factory(n, **params)`` returns the operator for n samples, as an array, a sparse matrix,
        a LinearOperator or an Operator. Results are cached, so it must depend on its arguments
        alone. On an N-D signal it is applied along each axis, unless its first parameter is
        called ``shape``: then it is given the shape, and acts on the flattened array.

    Returns
    -------
    The factory, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import opreg
    >>> @opreg.register_operator("third_difference")
    ... def third_difference(n):
    ...     return np.diff(np.eye(n), 3, axis=0)
    >>> opreg.get_operator("third_difference", 10).shape
    (7, 10)
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a string, as in @register_operator('jerk'); got {name!r}")
    if name in _RESERVED:
        raise ValueError(f"the name {name!r} is already a built-in operator: choose another")
    if factory is None:
        return partial(register_operator, name)
    if not is_factory(factory):
        raise TypeError(
            f"factory must be a function of the length n; got {type(factory).__name__}. A fixed "
            "matrix needs no name: pass it as the operator"
        )
    registry[name] = family_of(factory, name)
    return factory


def is_factory(value: object) -> bool:
    return callable(value) and not hasattr(value, "matvec")


def family_of(
    factory: Callable[..., Any], name: str, convert: Callable[[Any], Operator] = Operator
) -> Family:
    takes_shape = _first_parameter(factory) == "shape"

    def call(size: int | Shape, params: dict[str, Any]) -> Definition:
        result = factory(size, **params)
        if result is None:
            raise TypeError(f"operator {name!r} returned None: its factory must return a matrix")
        structure = structure_of(convert(result))
        n = prod(size) if isinstance(size, tuple) else size
        if structure.shape[1] != n:
            raise ValueError(
                f"operator {name!r} returned a matrix of shape {structure.shape} for {n} samples: "
                "it must have one column for each sample"
            )
        definition = structure.definition
        if definition.recipe is not None and "row_weights" in definition.recipe.params:
            # A recipe holds only one set of row weights.
            return from_matrix(structure.csr)._replace(grouping=definition.grouping)
        return definition

    def make(shape: Shape, /, **params: Any) -> Definition:
        return call(shape, params) if takes_shape else along_axes(lambda n: call(n, params), shape)

    return Family(name, make, factory)


def find(name: str) -> Family:
    if name in registry:
        return registry[name]
    names = list_operators()
    hint = "".join(f" (did you mean {match!r}?)" for match in get_close_matches(name, names, 1))
    others = ", ".join(known for known in names if known not in WAVELETS)
    raise ValueError(
        f"unknown operator {name!r}{hint}; choose from {others}, or an orthogonal wavelet: haar, "
        "db1, db2, db3, db4, …, sym2, …, coif1, …, dmey. See list_operators and register_operator"
    )


def _first_parameter(factory: Callable[..., Any]) -> str | None:
    try:
        return next(iter(inspect.signature(factory).parameters), None)
    except ValueError:  # a compiled function
        return None


def _for_workers() -> StandIn | None:
    added = [family for name, family in registry.copy().items() if family is not FAMILIES.get(name)]
    return partial(_registered, {f.name: _packed(f) for f in added}) if added else None


@contextmanager
def _registered(factories: dict[str, bytes]) -> Iterator[None]:
    families = {name: f for name, packed in factories.items() if (f := _unpacked(name, packed))}
    displaced = {name: registry[name] for name in families if name in registry}
    registry.update(families)
    try:
        yield
    finally:
        for name in families:
            del registry[name]
        registry.update(displaced)


@lru_cache(_FAMILIES_IN_TRANSIT)
def _packed(family: Family) -> bytes:
    """A factory that cannot travel stays unknown to the worker, and fails only where it is used."""
    with suppress(Exception):
        return bytes(dumps(family.declares))
    return b""


@lru_cache(_FAMILIES_IN_TRANSIT)
def _unpacked(name: str, packed: bytes) -> Family | None:
    """The same object for each batch of tasks, so that the worker's cache of operators serves."""
    with suppress(Exception):
        return family_of(pickle.loads(packed), name)
    return None


send_to_workers(_for_workers)
