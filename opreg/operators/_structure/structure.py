"""What the solvers ask of an operator. Each answer is found on first use, and kept."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from scipy.sparse import csc_array, csr_array

from opreg._support import cache
from opreg._support.native import core
from opreg._support.types import Floats
from opreg.operators._structure.definition import Definition
from opreg.operators._structure.orthogonality import Orthogonal, detect_orthogonal, probe_transform
from opreg.operators._structure.patterns import (
    Chain,
    Graph,
    Trend,
    detect_chain,
    detect_graph,
    detect_trend,
)

T = TypeVar("T")

# Up to this many samples a sparse product is faster than the calls of a transform.
_SMALL = 512


class _lazy(Generic[T]):
    """A counted `cached_property`, without the lock that a fork could inherit in Python 3.11."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, structure: Structure, owner: type) -> T:
        if structure is None:
            return self
        name = self.compute.__name__
        value = vars(structure)[name] = structure.remember(name, lambda: self.compute(structure))
        return value


class Structure:
    """The products and the pattern of one operator. It is shared, so never write to its arrays."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.shape = definition.shape
        self.grouping = definition.grouping
        self.identity = object()  # a cache key that does not keep the operator alive
        self._transform = definition.transform if self.shape[1] > _SMALL else None
        # If true, the matrix is dear: keep to `apply` and `adjoint`.
        self.matrix_free = self._transform is not None
        self._transpose: csc_array | None = None
        self._memos: dict[Hashable, Any] = {}
        self._sizes = {id(definition.held): cache.size_of(definition.held)}

    @property
    def nbytes(self) -> int:
        return sum(self._sizes.copy().values())

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, kept with the operator and counted by the cache."""
        if key not in self._memos:
            value = self._memos.setdefault(key, compute())
            if size := cache.size_of(value):
                self._sizes[id(value)] = size
                cache.trim()
        return self._memos[key]

    def apply(self, x: Floats) -> Floats:
        """Dx, for one flat signal."""
        if self._transform:
            return self._transform.apply(x)
        trend = self.definition.trend
        return trend.apply(x) if trend and trend.n > _SMALL else self.csr @ x

    def adjoint(self, y: Floats) -> Floats:
        """Dᵀy, for one vector."""
        if self._transform:
            return self._transform.adjoint(y)
        if self._transpose is None:
            # A view of the same arrays, which SciPy takes longer to make than to multiply by.
            self._transpose = self.csr.T
        return self._transpose @ y

    @_lazy
    def csr(self) -> csr_array:
        """The canonical matrix."""
        return self.definition.build()

    @_lazy
    def chain(self) -> Chain | None:
        if self.definition.chain is not None or self.matrix_free:
            return self.definition.chain
        rows, n = self.shape
        return detect_chain(self.csr) if rows in (n - 1, n) else None

    @_lazy
    def trend(self) -> Trend | None:
        if self.definition.trend is not None:
            return self.definition.trend
        rows, n = self.shape
        if self.matrix_free or not 0 < rows < n:
            return None
        if self.chain is not None:
            return Trend(n, 0, scale=self.chain.scale)
        return detect_trend(self.csr)

    @_lazy
    def graph(self) -> Graph | None:
        return None if self.matrix_free else detect_graph(self.csr)

    @_lazy
    def band(self) -> core.Band | None:
        return None if self.matrix_free else core.detect_band(self.csr)

    @_lazy
    def orthogonal(self) -> Orthogonal | None:
        if self._transform:
            return probe_transform(self._transform, self.shape[0])
        return detect_orthogonal(self.csr, is_transform=self.definition.transform is not None)
