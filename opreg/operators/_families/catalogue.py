"""The built-in families by name, and the parameters that a family takes."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from opreg._support.checks import scale_factors
from opreg._support.types import Shape
from opreg.operators._families.differences import fd4, identity, tv
from opreg.operators._families.framelets import BANDS, framelet
from opreg.operators._families.graph import graph
from opreg.operators._families.trend import trend
from opreg.operators._families.wavelets import WAVELETS, wavelet
from opreg.operators._structure.definition import Definition, with_row_weights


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
    _check_names(family, params)
    definition = family.make(shape, **params)
    if weights is None:
        return definition
    weights = scale_factors(weights, "row_weights", definition.shape[0], "row of the operator")
    return with_row_weights(definition, weights)


def _check_names(family: Family, params: Mapping[str, Any]) -> None:
    try:
        _, *declared = inspect.signature(family.declares or family.make).parameters.values()
    except ValueError:  # a compiled function, which will check its own arguments
        return
    named = [p for p in declared if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    valid = [p.name for p in named]
    unknown = [name for name in params if name not in valid]
    if unknown and not any(p.kind is p.VAR_KEYWORD for p in declared):
        raise ValueError(
            f"operator {family.name!r} has no parameter {unknown[0]!r}; "
            f"it takes {', '.join([*valid, 'row_weights'])}"
        )
    for parameter in named:
        if parameter.default is parameter.empty and parameter.name not in params:
            raise ValueError(
                f"operator {family.name!r} needs the parameter {parameter.name!r}: "
                "give it in operator_params"
            )
