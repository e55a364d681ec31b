"""The built-in families by name, and the parameters that a family takes."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from opreg._support.checks import flag, scale_factors
from opreg._support.types import Shape
from opreg.operators._families.differences import fd4, identity, tv
from opreg.operators._families.framelets import BANDS, framelet
from opreg.operators._families.graph import graph
from opreg.operators._families.groups import with_labels, with_pixel_groups
from opreg.operators._families.trend import trend
from opreg.operators._families.wavelets import WAVELETS, wavelet
from opreg.operators._structure.definition import Definition, Recipe, with_row_weights

COMMON_PARAMS = ("row_weights", "groups", "isotropic")


@dataclass(frozen=True, eq=False)
class Family:
    """Operators of every size. The cache keys on this object, so a new one starts afresh."""

    name: str
    make: Callable[..., Definition]  # (shape, **params)
    declares: Callable[..., Any] | None = None  # whose signature names the params; `make` if None


_MAKERS: dict[str, Callable[..., Definition]] = {
    "tv": tv,
    "fd4": fd4,
    "trend": trend,
    "graph": graph,
    "identity": identity,
    **{name: partial(framelet, name) for name in BANDS},
    **{name: partial(wavelet, name) for name in WAVELETS},
}
FAMILIES = {name: Family(name, make) for name, make in _MAKERS.items()}


def define(family: Family, shape: Shape, params: Mapping[str, Any]) -> Definition:
    """The family's operator for signals of this shape."""
    params = dict(params)
    weights = params.pop("row_weights", None)
    declared = _declared(family)
    isotropic = flag(_claim(params, "isotropic", declared, default=False), "isotropic")
    groups = _claim(params, "groups", declared)
    if isotropic and groups is not None:
        raise ValueError("isotropic=True chooses the groups itself: give it or groups, not both")
    if declared is not None:
        _check_names(family, declared, params)

    definition = family.make(shape, **params)
    if weights is not None:
        weights = scale_factors(weights, "row_weights", definition.shape[0], "row of the operator")
        grouping = definition.grouping and definition.grouping._replace(grid=None)
        definition = with_row_weights(definition, weights)._replace(grouping=grouping)
    if isotropic:
        return with_pixel_groups(definition, line_of)
    return definition if groups is None else with_labels(definition, groups)


def line_of(recipe: Recipe, length: int) -> Definition:
    """The operator along one axis."""
    own = {name: value for name, value in recipe.params.items() if name not in COMMON_PARAMS}
    return FAMILIES[recipe.family].make((length,), **own)


def _declared(family: Family) -> list[inspect.Parameter] | None:
    """None for a compiled function, which will check its own arguments."""
    try:
        _, *declared = inspect.signature(family.declares or family.make).parameters.values()
    except ValueError:
        return None
    return declared


def _claim(
    params: dict[str, Any], name: str, declared: list[inspect.Parameter] | None, default: Any = None
) -> Any:
    """Takes a common parameter out of `params`, unless a user's factory would accept it itself."""
    if declared is None or any(p.name == name or p.kind is p.VAR_KEYWORD for p in declared):
        return default
    return params.pop(name, default)


def _check_names(
    family: Family, declared: list[inspect.Parameter], params: Mapping[str, Any]
) -> None:
    named = [p for p in declared if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    valid = [p.name for p in named]
    unknown = [name for name in params if name not in valid]
    if unknown and not any(p.kind is p.VAR_KEYWORD for p in declared):
        raise ValueError(
            f"operator {family.name!r} has no parameter {unknown[0]!r}; "
            f"it takes {', '.join([*valid, *COMMON_PARAMS])}"
        )
    for parameter in named:
        if parameter.default is parameter.empty and parameter.name not in params:
            raise ValueError(
                f"operator {family.name!r} needs the parameter {parameter.name!r}: "
                "give it in operator_params"
            )
