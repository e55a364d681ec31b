"""Turns anything that an `operator` argument accepts into an Operator."""

from collections.abc import Callable, Mapping
from math import prod
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from opreg._support import cache
from opreg._support.checks import whole_number
from opreg._support.types import Shape
from opreg.operators._families.axes import long_axes
from opreg.operators._families.catalogue import COMMON_PARAMS, define
from opreg.operators._families.groups import with_channels
from opreg.operators._operator import Operator, from_definition, structure_of
from opreg.operators._registry import family_of, find, is_factory, registry
from opreg.operators._structure.convert import is_linear_operator, probe_image

OperatorLike: TypeAlias = (
    str
    | Operator
    | Callable[..., Any]
    | ArrayLike
    | sparse.sparray
    | sparse.spmatrix
    | LinearOperator
)


def get_operator(name: OperatorLike, n: int | Shape, **params: Any) -> Operator:
    """The operator for signals of length or shape `n`.

    Parameters
    ----------
    name : str
        One of `list_operators()`, or anything else that an ``operator`` argument accepts.
    n : int or tuple of int
        An operator for a shape acts on the array flattened in C order.
    **params
        The operator's own parameters, and three that are common: ``row_weights`` scales the rows;
        ``groups``, one label a row, penalises each group by its Euclidean norm; and
        ``isotropic=True`` groups the differences that start at one pixel.

    Returns
    -------
    Operator

    Examples
    --------
    >>> import opreg
    >>> opreg.get_operator("trend", 100, degree=2)
    <Operator 'trend', 97 x 100>
    >>> opreg.get_operator("tv", (8, 8), isotropic=True)
    <Operator 'tv', 112 x 64, grouped>
    """
    lengths: Any = n if np.iterable(n) and not isinstance(n, str) else [n]
    shape = tuple(whole_number(length, "n", least=1) for length in lengths)
    if not shape:
        raise ValueError("n must be a length, or a shape with at least one axis; got ()")
    return as_operator(name, shape, params)


def as_operator(spec: Any, shape: Shape, params: Mapping[str, Any] | None = None) -> Operator:
    """The operator that `spec` stands for on signals of this shape, from the cache if it can be."""
    if params is None and type(spec) is str:
        operator = cache.recall((registry.get(spec), shape))
        if operator is not None:
            return operator
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"operator_params must be a dict or None; got {params!r}")
    params = dict(params or {})
    if isinstance(spec, str):
        family = find(spec)
        return cache.fetch(
            (family, shape), params or None, lambda: from_definition(define(family, shape, params))
        )
    if is_factory(spec):
        return _from_factory(spec, shape, params)
    operator = fixed_operator(spec)
    _require_fit(operator, shape)
    if not params:
        return operator
    # A matrix is a family of one member, with only the common parameters.
    family = family_of(lambda shape: operator, "matrix")
    key = structure_of(operator).identity
    return cache.fetch(key, params, lambda: from_definition(define(family, shape, params)))


def across_channels(operator: Operator, channels: int) -> Operator:
    """The operator on a flattened (channels, *shape), with each row grouped across the channels."""
    if channels == 1:
        return operator
    one = structure_of(operator)
    key = one.identity, "channels", channels
    return cache.fetch(key, None, lambda: from_definition(with_channels(one.definition, channels)))


def fixed_operator(matrix: Any) -> Operator:
    """A matrix is recognised by its contents, since it may have been changed in place."""
    if isinstance(matrix, Operator):
        return matrix
    _refuse_mistaken_forms(matrix)
    if is_linear_operator(matrix):
        contents: Any = tuple(matrix.shape), probe_image(matrix)
    elif sparse.issparse(matrix) and matrix.format in ("csr", "csc"):
        contents = matrix.format, matrix.shape, matrix.data, matrix.indices, matrix.indptr
    else:
        contents = matrix
    return cache.fetch("matrix", contents, lambda: Operator(matrix))


def _refuse_mistaken_forms(spec: Any) -> None:
    wanted = "operator must be a name, an Operator, a factory or a matrix"
    if spec is None or isinstance(spec, Number | bytes) or type(spec) is dict:
        raise TypeError(f"{wanted}; got {spec!r}")
    if isinstance(spec, pywt.Wavelet | pywt.ContinuousWavelet):
        mend = f"its name, {spec.name!r}" if spec.name in registry else "an orthogonal one's name"
        raise TypeError(f"{wanted}; got a PyWavelets object: pass {mend}")
    if not isinstance(spec, list | tuple):
        return
    if _is_pair(spec):
        raise TypeError(
            f"{wanted}; got a pair, which only compare and stack_operators take: pass {spec[0]!r} "
            f"as the operator, with operator_params={spec[1]!r} (keywords, in get_operator)"
        )
    if any(map(_is_whole_operator, spec)):
        raise TypeError(
            f"{wanted}; got {spec!r}: to add their penalties, pass stack_operators({spec!r})"
        )


def split_pair(entry: Any) -> tuple[Any, Mapping[str, Any]]:
    """(operator, params), for an entry in a list of operators."""
    return (entry[0], entry[1]) if _is_pair(entry) else (entry, {})


def _is_pair(spec: Any) -> bool:
    """A sparse matrix in DOK format is a Mapping too, but holds no parameters."""
    is_two = isinstance(spec, list | tuple) and len(spec) == 2
    return is_two and isinstance(spec[1], Mapping) and not sparse.issparse(spec[1])


def _is_whole_operator(entry: Any) -> bool:
    """As opposed to one row of a matrix."""
    is_matrix = len(getattr(entry, "shape", ())) == 2
    return is_matrix or isinstance(entry, str) or callable(entry) or _is_pair(entry)


def _require_fit(operator: Operator, shape: Shape) -> None:
    if operator.shape[1] != prod(shape):
        raise ValueError(
            f"operator has shape {operator.shape}, but the signal has {prod(shape)} samples: it "
            "must have one column for each sample. A name or a factory fits every length"
        )
    recipe = structure_of(operator).definition.recipe
    if recipe is not None and len(shape) > 1:
        built, given = long_axes(recipe.shape), long_axes(shape)
        if built != given and min(len(built), len(given)) > 1:
            raise ValueError(
                f"operator was built for the shape {recipe.shape}, but the signal has shape "
                f"{shape}: transpose the signal, or pass the name {recipe.family!r}"
            )


def _from_factory(factory: Callable[..., Any], shape: Shape, params: dict[str, Any]) -> Operator:
    """An unregistered function may read changing state, so only what it returns is cached."""
    parts: list[Operator] = []

    def convert(result: Any) -> Operator:
        parts.append(fixed_operator(result))
        return parts[-1]

    family = family_of(factory, getattr(factory, "__name__", "factory"), convert)
    definition = define(family, shape, params)
    key = shape, *(structure_of(part).identity for part in parts)
    common = {name: params[name] for name in COMMON_PARAMS if name in params}
    return cache.fetch(key, common or None, lambda: from_definition(definition))
