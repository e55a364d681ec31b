"""The list of back ends, and the choice among them."""

from opreg.solvers._backend import Backend
from opreg.solvers._backends import band, chain, di, groups, intervals, knots, maxflow, sparse
from opreg.solvers._backends.first_order import admm, pdhg
from opreg.solvers._backends.orthogonal import backend as orthogonal
from opreg.solvers._face.rank import leans_on_light_rows
from opreg.solvers._problem import Problem

_DIRECT = [chain.BACKEND, knots.BACKEND, orthogonal.BACKEND, maxflow.BACKEND]
_GENERAL = [band.BACKEND, sparse.BACKEND]
_AUTOMATIC = [*_DIRECT, *_GENERAL, intervals.BACKEND, groups.BACKEND]
_BY_NAME = [di.BACKEND, pdhg.BACKEND, admm.BACKEND]
_BACKENDS = {backend.name: backend for backend in _AUTOMATIC + _BY_NAME}
_LONGEST_FACTORED_TRANSFORM = 4096


def check_solver(solver: object) -> None:
    if not isinstance(solver, str) or (solver != "auto" and solver not in _BACKENDS):
        raise ValueError(f"solver must be one of {['auto', *_BACKENDS]}, not {solver!r}")


def choose(problem: Problem, solver: str) -> Backend:
    """The back end of this name, or for "auto" the first that has no objection."""
    if solver == "auto":
        if problem.mode == "synthesis" and leans_on_light_rows(problem.operator):
            return di.BACKEND  # only M itself keeps their digits
        return _first_willing(problem, _AUTOMATIC)
    if objection := _objection(_BACKENDS[solver], problem):
        raise ValueError(f"solver={solver!r} cannot take this problem: {objection}")
    return _BACKENDS[solver]


def can_be_finished(problem: Problem, backend: Backend) -> bool:
    """Whether a general back end could help. What a transform misses without weights is a singular
    value near rounding, for which the matrix of a long signal would take minutes to factor."""
    is_plain_transform = backend is orthogonal.BACKEND and problem.weights is None
    return (
        not is_plain_transform
        or problem.b.size <= _LONGEST_FACTORED_TRANSFORM
        or not problem.structure.matrix_free
    )


def choose_general(problem: Problem) -> Backend:
    """The back end that finishes what another could not."""
    return _first_willing(problem, _GENERAL)


def named(name: str) -> Backend | None:
    return _BACKENDS.get(name)


def _first_willing(problem: Problem, backends: list[Backend]) -> Backend:
    for backend in backends:
        if _objection(backend, problem) is None:
            return backend
    raise ValueError(f"no solver takes {' with '.join(sorted(problem.extensions))}")


def _objection(backend: Backend, problem: Problem) -> str | None:
    if refused := problem.extensions.difference(backend.takes):
        return f"it takes no {' or '.join(sorted(refused))}; use solver='auto'"
    if problem.mode == "synthesis" and not backend.solves_synthesis:
        return (
            "it solves the analysis problem, which differs from synthesis for a redundant "
            "operator; use solver='auto' or 'di', or mode='analysis'"
        )
    return backend.objection(problem)
