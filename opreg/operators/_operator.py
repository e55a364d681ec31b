"""The public Operator."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support import cache
from opreg._support.pickling import FORMAT_VERSION, require_readable
from opreg._support.types import Floats
from opreg.operators._families.catalogue import FAMILIES, define
from opreg.operators._families.groups import with_channels, with_labels
from opreg.operators._structure.convert import to_canonical
from opreg.operators._structure.definition import Definition, from_matrix
from opreg.operators._structure.null_space import null_space
from opreg.operators._structure.pseudoinverse import pseudoinverse
from opreg.operators._structure.structure import Structure

Array = TypeVar("Array", bound=np.ndarray)


class Operator:
    """An immutable m×n analysis operator D.

    Parameters
    ----------
    matrix : array-like, sparse matrix or LinearOperator
        It is copied. For a built-in or registered operator, use `get_operator`.

    Notes
    -----
    The arrays that an Operator hands out are shared and read-only; copy one to change it.
    A pickle opens in any process that has opreg, whatever was registered there.

    Examples
    --------
    >>> import opreg
    >>> D = opreg.Operator([[-1, 1, 0], [0, -1, 1]])
    >>> D.shape
    (2, 3)
    >>> D @ [2, 2, 5]
    array([0., 3.])
    """

    __module__ = "opreg.operators"  # the path that pickles record
    __slots__ = ("_structure",)
    _structure: Structure

    def __init__(self, matrix: Any) -> None:
        if isinstance(matrix, Operator):
            self._structure = matrix._structure
        else:
            self._structure = Structure(from_matrix(to_canonical(matrix)))

    @property
    def shape(self) -> tuple[int, int]:
        """(m, n): the number of rows, and of samples."""
        return self._structure.shape

    @property
    def matrix(self) -> csr_array:
        """D as a SciPy sparse array."""
        csr = self._structure.csr
        arrays = _read_only(csr.data), _read_only(csr.indices), _read_only(csr.indptr)
        return csr_array(arrays, shape=csr.shape)

    def pinv(self) -> Floats:
        """The dense n×m pseudoinverse M = D†, formed on the first call."""
        structure = self._structure
        return structure.remember("pinv", lambda: _read_only(pseudoinverse(structure)))

    def null_space(self) -> Floats:
        """An orthonormal basis of ker D, one vector a column, formed on the first call."""
        structure = self._structure
        return structure.remember("null_space", lambda: _read_only(null_space(structure)))

    def __matmul__(self, x: ArrayLike) -> Floats:
        """Dx, for one flat signal or for a matrix with one signal a column."""
        if sparse.issparse(x):
            return self._structure.csr @ x
        x = np.asarray(x)
        if x.ndim not in (1, 2) or len(x) != self.shape[1]:
            raise ValueError(
                f"an operator of shape {self.shape} cannot multiply an array of shape {x.shape}: "
                f"give {self.shape[1]} samples along the first axis, flattening an image first"
            )
        structure = self._structure
        if not structure.matrix_free or x.size == 0:
            return structure.csr @ x
        if np.iscomplexobj(x):
            return self @ x.real + 1j * (self @ x.imag)
        return np.apply_along_axis(structure.apply, 0, x) if x.ndim == 2 else structure.apply(x)

    @property
    def _nbytes(self) -> int:
        return self._structure.nbytes

    def __repr__(self) -> str:
        recipe = self._structure.definition.recipe
        family = "" if recipe is None else f"{recipe.family!r}, "
        grouped = "" if self._structure.grouping is None else ", grouped"
        return f"<Operator {family}{self.shape[0]} x {self.shape[1]}{grouped}>"

    def __copy__(self) -> Operator:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Operator:
        return self

    def __getstate__(self) -> dict[str, Any]:
        definition = self._structure.definition
        if definition.recipe is not None:
            return {"version": FORMAT_VERSION, **definition.recipe._asdict()}
        if definition.channels is not None:
            count, one = definition.channels
            return {"version": FORMAT_VERSION, "channels": count, "each": from_definition(one)}
        csr = self._structure.csr
        if definition.grouping is not None:
            rows, labels = from_definition(from_matrix(csr)), definition.grouping.labels()
            return {"version": FORMAT_VERSION, "groups": labels, "rows": rows}
        arrays = csr.data, csr.indices, csr.indptr
        return {"version": FORMAT_VERSION, "shape": self.shape, "csr": arrays}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_readable(state["version"], self)
        # Workers are sent the same operator with every task.
        built = cache.fetch("pickle", state, lambda: from_definition(_defined_by(state)))
        self._structure = built._structure


def _defined_by(state: dict[str, Any]) -> Definition:
    if "csr" in state:
        return from_matrix(to_canonical(csr_array(state["csr"], shape=state["shape"])))
    if "channels" in state:
        return with_channels(structure_of(state["each"]).definition, state["channels"])
    if "groups" in state:
        return with_labels(structure_of(state["rows"]).definition, state["groups"])
    return define(FAMILIES[state["family"]], state["shape"], state["params"])


def from_definition(definition: Definition) -> Operator:
    operator = Operator.__new__(Operator)
    operator._structure = Structure(definition)
    return operator


def structure_of(operator: Operator) -> Structure:
    return operator._structure


def require_ungrouped(operator: Operator, what: str) -> None:
    if operator._structure.grouping is not None:
        raise ValueError(
            f"{what} does not take a grouped penalty (isotropic=True, groups or channel_axis). "
            "Groups work in denoise, solve, solve_path, lam_max, compare and restore, in analysis "
            "mode with the squared loss and solver='auto', and with weights, missing samples and "
            "bounds"
        )


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
