"""Analysis operators: the built-in families, the registry, and what is known of each matrix.

Only what `opreg` itself exports is public.
"""

from opreg.operators._operator import Operator, structure_of
from opreg.operators._registry import list_operators, register_operator
from opreg.operators._resolve import OperatorLike, as_operator, get_operator, split_pair
from opreg.operators._stack import Stack, stack_operators
from opreg.operators._structure.convert import is_linear_operator
from opreg.operators._structure.definition import Coupling
from opreg.operators._structure.matrices import reciprocal, row_norms
from opreg.operators._structure.patterns import Chain, Graph
from opreg.operators._structure.structure import Structure

__all__ = [
    "Chain",
    "Coupling",
    "Graph",
    "Operator",
    "OperatorLike",
    "Stack",
    "Structure",
    "as_operator",
    "get_operator",
    "is_linear_operator",
    "list_operators",
    "reciprocal",
    "register_operator",
    "row_norms",
    "split_pair",
    "stack_operators",
    "structure_of",
]
