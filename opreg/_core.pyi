"""The interface of the extension modules `_core_<kernels>`, one section a file of bindings."""

from typing import TypeAlias

from scipy.sparse import csr_array

from opreg._support.types import Flags, Floats, Integers, PerSignal

# batch.hpp

# x, coef, dual, steps and the verdict. If x alone is asked for, coef and dual are None.
Solved: TypeAlias = tuple[Floats, Floats, Floats, PerSignal, tuple[PerSignal, PerSignal, PerSignal]]

# The least value, the greatest, and the largest magnitude, which is NaN unless all are finite.
def extent(b: Floats, /) -> tuple[PerSignal, PerSignal, PerSignal]: ...

# certificate.hpp

def certify(
    matrix: csr_array, b: Floats, weights: Floats | None, lam: float, x: Floats, y: Floats, /
) -> tuple[float, float, float]: ...
def wide_product(a: Floats, v: Floats, start: Floats, transposed: bool, /) -> Floats: ...

# wavelet.hpp

class WaveletStep:
    def __init__(
        self,
        length: int,
        start: int,
        pairs: int,
        wraps: bool,
        first: tuple[Floats, Floats],
        last: tuple[Floats, Floats],
        /,
    ) -> None: ...

class WaveletPyramid:
    def __init__(
        self,
        low_pass: list[float],
        high_pass: list[float],
        samples: int,
        levels: list[list[WaveletStep]],
        keep_approximation: bool,
        /,
    ) -> None: ...
    @property
    def rows(self) -> int: ...
    def apply(self, x: Floats, /) -> Floats: ...
    def adjoint(self, y: Floats, /) -> Floats: ...

# chain.hpp

def solve_chain(
    scale: Floats | None,
    periodic: bool,
    b: Floats,
    lam: PerSignal,
    weights: Floats | None,
    threads: int,
    x_only: bool,
    /,
) -> Solved: ...

# di.hpp

# A start is (coef, dual). The last two arrays returned are the objective and the time at each step.
def di_dense(
    columns: Floats, b: Floats, lam: float, tie: float, start: tuple[Floats, Floats] | None, /
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
def di_fits_band(matrix: csr_array, /) -> bool: ...
def di_banded(
    matrix: csr_array,
    b: Floats,
    weights: Floats | None,
    lam: float,
    tie: float,
    start: tuple[Floats, Floats] | None,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
def descend_coordinates(
    columns: Floats, b: Floats, lam: float, start: Floats, sweeps: int, tolerance: float, /
) -> tuple[Floats, Floats]: ...

# maxflow.hpp

def solve_graph(
    tails: Integers,
    heads: Integers,
    scale: Floats,
    matrix: csr_array,
    b: Floats,
    lam: PerSignal,
    weights: Floats | None,
    threads: int,
    x_only: bool,
    /,
) -> Solved: ...

# interior.hpp

class Band:
    @property
    def nbytes(self) -> int: ...

def detect_band(matrix: csr_array, /) -> Band | None: ...

# Each of these raises OverflowError(bytes needed) rather than exceed the limit.
def solve_band(
    band: Band,
    b: Floats,
    lam: PerSignal,
    weights: Floats | None,
    start: tuple[Floats, Floats] | None,
    threads: int,
    x_only: bool,
    limit: float,
    /,
) -> Solved: ...
def band_nullity(
    band: Band, weights: Floats | None, coef: Floats, condition: float, limit: float, /
) -> float: ...
def solve_sparse(
    saddle: object,
    x: Floats,
    dual: Floats,
    warm: bool,
    accuracy: tuple[float, ...],
    limit: float,
    /,
) -> tuple[Floats, Floats, Floats, int, float, float]: ...
def solve_stages(
    spacings: Floats,
    mass: Floats,
    b: Floats,
    scale: float,
    places: Integers,
    offsets: Floats,
    intervals: Floats,
    x: Floats,
    dual: Floats,
    warm: bool,
    accuracy: tuple[float, ...],
    limit: float,
    /,
) -> tuple[Floats, Floats, Floats, int, float, float]: ...
def sparse_nullity(saddle: object, coef: Floats, limit: float, /) -> float: ...

# Grouped penalties. A grid is (shape, periodic, isotropic, channels), data are (b, weights, λ, low,
# high), and steps are (size in x, size in y, count). The steps move x and y in place.
def advance_grid(
    x: Floats, y: Floats, work: Floats, grid: tuple, data: tuple, steps: tuple, threads: int, /
) -> None: ...
def measure_grid(
    x: Floats, y: Floats, grid: tuple, data: tuple, threads: int, /
) -> tuple[float, float, float, float]: ...
def advance_rows(
    x: Floats,
    y: Floats,
    matrix: csr_array,
    transpose: csr_array,
    group_starts: Integers,
    step_factors: Floats,
    data: tuple,
    steps: tuple,
    threads: int,
    /,
) -> None: ...
def find_change_points(
    b: Floats, weights: Floats | None, radii: Floats, start: Floats | None, /
) -> tuple[Floats, Floats, int]: ...

# A grid is a `Grid`, and evidence is (objective, gap, error). The limit is as for `solve_band`.
def solve_knots(
    grid: tuple,
    b: Floats,
    lam: PerSignal,
    weights: Floats | None,
    start: Floats | None,
    least_spacing: float,
    threads: int,
    x_only: bool,
    limit: float,
    /,
) -> Solved: ...
def certify_knots(
    grid: tuple,
    b: Floats,
    weights: Floats | None,
    lam: float,
    x: Floats,
    coef: Floats,
    limit: float,
    /,
) -> tuple[float, float, float]: ...
def spline_pieces(grid: tuple, x: Floats, knots: Integers, limit: float, /) -> Floats: ...
def spline_dimension(grid: tuple, knots: Integers, observed: Flags, /) -> int: ...
def b_splines(grid: tuple, knots: Integers, /) -> tuple[Floats, list[Floats]]: ...

class Crew:
    def join(self) -> None: ...
    def dismiss(self) -> None: ...
