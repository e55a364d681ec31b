"""Which missing samples of a minimiser can move, against linear programs over the minimisers."""

import numpy as np
import pytest
from scipy.optimize import linprog

import opreg
from opreg.operators import structure_of
from opreg.solvers._face.movable import movable_samples


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_is_movable_if_and_only_if_minimisers_differ_there(seed):
    rng = np.random.default_rng(seed)
    b, missing = rng.standard_normal(49), rng.random(49) < 0.6
    operator = opreg.get_operator("tv", (7, 7))
    found = opreg.solve(np.where(missing, np.nan, b), operator, 0.1)
    signs = np.where(abs(found.dual) > 1 - 1e-10, np.sign(found.dual), 0.0)
    movable = movable_samples(structure_of(operator).graph, missing, signs, found.coef)

    # A minimiser is any x with these observed samples and no more penalty: |Dx| ≤ t, Σt ≤ least.
    d, eye = operator.matrix.toarray(), np.eye(84)
    rows = np.block([[d, -eye], [-d, -eye], [np.zeros(49), np.ones(84)]])
    limits = np.append(np.zeros(168), abs(found.coef).sum() + 1e-9)
    bounds = [(None, None) if m else (x, x) for m, x in zip(missing, found.x, strict=True)]
    bounds += [(0, None)] * 84
    spans = [
        -sum(linprog(sign * unit, rows, limits, bounds=bounds).fun for sign in (1, -1))
        for unit in np.eye(49, 49 + 84)[missing]
    ]
    assert movable.shape[1] > 0
    np.testing.assert_array_equal(movable.sum(axis=1)[missing] > 0, np.array(spans) > 1e-5)
    assert not movable[~missing].nnz
