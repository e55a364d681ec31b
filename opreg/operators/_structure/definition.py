"""What a family says about one of its operators, before any matrix is formed."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scipy.sparse import csr_array

from opreg._support.types import Floats, Integers, Shape
from opreg.operators._structure.grouping import Grouping
from opreg.operators._structure.matrices import exact_multipliers, scale_rows
from opreg.operators._structure.patterns import Chain, Trend


class Coupling(NamedTuple):
    """The rows that are not orthogonal to all the others, taken at about unit norm."""

    rows: Integers
    factor: Floats | None  # factor·factorᵀ is their Gram matrix; None if they are too many
    error: float  # in the entries of the factor


class Transform(NamedTuple):
    """Fast products with an operator whose rows are orthogonal, or nearly so."""

    apply: Callable[[Floats], Floats]
    adjoint: Callable[[Floats], Floats]
    coupling: Callable[[], Coupling] | None = None  # if there is a closed form
    scale: Floats | None = None  # what each row has been multiplied by


class Recipe(NamedTuple):
    """The call that rebuilds a built-in operator, in plain values."""

    family: str
    shape: Shape
    params: dict[str, Any]


class Definition(NamedTuple):
    """How to build D, and whatever is known of it without doing so."""

    shape: tuple[int, int]
    build: Callable[[], csr_array]  # in canonical form
    recipe: Recipe | None = None
    transform: Transform | None = None
    chain: Chain | None = None
    kernel: Callable[[], Floats] | None = None  # an orthonormal basis of ker D
    held: object = None  # the arrays that the callables keep alive, for the cache to count
    grouping: Grouping | None = None  # None if each row is penalised alone
    channels: "tuple[int, Definition] | None" = None  # D is this many copies of that, side by side
    trend: Trend | None = None


def from_matrix(matrix: csr_array) -> Definition:
    """The definition that a canonical matrix amounts to."""
    return Definition(matrix.shape, lambda: matrix, held=matrix)


def with_row_weights(plain: Definition, weights: Floats) -> Definition:
    """diag(weights)·D, with all that is known of D carried over."""
    recipe, transform, chain, trend = plain.recipe, plain.transform, plain.chain, plain.trend
    if recipe is not None:
        recipe = recipe._replace(params={**recipe.params, "row_weights": weights})
    if transform is not None:
        apply, adjoint = transform.apply, transform.adjoint
        transform = transform._replace(
            apply=lambda x: weights * apply(x),
            adjoint=lambda y: adjoint(weights * y),
            scale=weights,
        )

    def build() -> csr_array:
        matrix = plain.build()
        is_trend = recipe is not None and recipe.family == "trend"
        return scale_rows(matrix, exact_multipliers(matrix, weights) if is_trend else weights)

    return Definition(
        plain.shape,
        build,
        recipe,
        transform,
        None if chain is None else Chain(weights, chain.periodic),
        plain.kernel if weights.all() else None,
        (plain.held, weights),
        trend=None if trend is None else trend.scaled(weights),
    )
