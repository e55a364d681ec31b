"""A model with any operator and any design, on the sparse engine."""

import numpy as np
from scipy import sparse

from opreg.operators import get_operator, structure_of
from opreg.solvers._face.saddle import Accuracy, analysis_saddle, flat_saddle, regression_saddle
from opreg.solvers._losses import rows
from opreg.solvers._losses.model import Model, State
from opreg.solvers._losses.rows import Rows, Solved


def difference_matrix(model: Model, order: int) -> sparse.csr_array:
    """Of the divided differences that a shape restricts. Order 0 gives the samples."""
    if order == 0:
        return sparse.eye_array(model.n, format="csr")
    return structure_of(get_operator("trend", model.n, degree=order - 1, t=model.positions)).csr


def solve(model: Model, aim: Accuracy, level: float, start: State | None) -> Solved:
    """From the constant `level`, or else from `start`."""
    d, force, (sample, b, weights) = model.structure.csr, rows.typical_force(model), model.seen
    samples = difference_matrix(model, 0)
    design = samples if model.design is None else model.design
    on_x = force if model.design is None else force * abs(design).sum() / model.unknowns
    terms = [
        (design, rows.loss_rows(model)),
        *((samples, block) for block in rows.bound_rows(model, level, on_x)),
        (d, Rows(np.arange(d.shape[0] if model.lam else 0), 0.0, -model.lam, model.lam)),
    ]
    for order, sign in model.shapes.items():
        matrix = difference_matrix(model, order)
        size = on_x * model.n ** (order / 2) / abs(matrix.data).mean()
        terms.append((matrix, rows.signed_rows(np.arange(matrix.shape[0]), sign, size)))
    blocks = [block for _, block in terms]
    parts = [_widened(matrix[block.places], model.unknowns) for matrix, block in terms]
    stacked, table = sparse.vstack(parts, format="csr"), rows.table_of(blocks)

    if model.loss is not None:
        saddle = flat_saddle(stacked, table[0], design[sample], weights * (force / weights.mean()))
    elif model.design is not None:
        saddle = regression_saddle(stacked, design[sample], b, weights, offset=table[0])
    else:
        mass, centre = np.zeros(model.n), np.full(model.n, level)
        mass[sample], centre[sample] = weights, b
        saddle = analysis_saddle(stacked, centre, mass, table[0])
    saddle = saddle._replace(intervals=table[1:, saddle.kept])
    warm = start.start_for(model.unknowns, table.shape[1]) if start else None
    x, dual = warm or (np.where(np.arange(model.unknowns) < model.n, level, 0.0), None)
    if model.loss is None and model.design is not None:
        x = np.append(x, weights * (model.fitted(x) - b))  # the multipliers, which hold the misfit
    found = saddle.solve(aim.tolerance, aim.least_curvature, x, dual, aim[2:])

    excess, low, high, coef, *shaped = rows.split(found.coef, blocks)
    dual = rows.split(found.dual, blocks)[3] / (model.lam or 1.0)
    held = {order: values == 0 for order, values in zip(model.shapes, shaped, strict=True)}
    x = found.x[: model.unknowns]
    return Solved(x.copy(), coef, dual, excess, [low, high], held, (x, found.dual), *found[3:])


def _widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    """With a column of zeros for the intercept, if there is one."""
    arrays = matrix.data, matrix.indices, matrix.indptr
    return sparse.csr_array(arrays, shape=(matrix.shape[0], columns))
