"""Analysis operators: the built-in families, the registry, and what is known of each matrix.

Only what `opreg` itself exports is public.
"""

from opreg.operators._families.catalogue import line_of
from opreg.operators._families.groups import grid_of
from opreg.operators._families.positions import read_positions
from opreg.operators._operator import Operator, from_definition, require_ungrouped, structure_of
from opreg.operators._registry import list_operators, register_operator
from opreg.operators._resolve import (
    OperatorLike,
    across_channels,
    as_operator,
    get_operator,
    split_pair,
)
from opreg.operators._stack import Stack, stack_operators
from opreg.operators._structure.convert import is_linear_operator
from opreg.operators._structure.definition import Coupling
from opreg.operators._structure.grouping import Grid, labels_of
from opreg.operators._structure.matrices import reciprocal, row_norms
from opreg.operators._structure.null_space import null_space
from opreg.operators._structure.patterns import Chain, Graph, Trend
from opreg.operators._structure.structure import Structure

__all__ = [
    "Chain",
    "Coupling",
    "Graph",
    "Grid",
    "Operator",
    "OperatorLike",
    "Stack",
    "Structure",
    "Trend",
    "across_channels",
    "as_operator",
    "from_definition",
    "get_operator",
    "grid_of",
    "is_linear_operator",
    "labels_of",
    "line_of",
    "list_operators",
    "null_space",
    "read_positions",
    "reciprocal",
    "register_operator",
    "require_ungrouped",
    "row_norms",
    "split_pair",
    "stack_operators",
    "structure_of",
]
