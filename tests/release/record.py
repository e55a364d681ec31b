"""Records what a release promises: pickles of everything public, and the public signatures.

Run it with the release installed, from outside the checkout:

    python path/to/tests/release/record.py v1

The records are never made again. A later release adds its own, under a new label.
"""

import functools
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import opreg

STEP = np.array([0.0, 0.0, 1.0, 1.0])


def signal():
    return np.repeat([0.0, 2.0, 1.0], 20) + 0.2 * np.sin(np.arange(60.0) ** 2)


def signatures():
    """For each public function, class and method, its parameters as (name, kind, default)."""
    callables = {name: getattr(opreg, name) for name in opreg.__all__}
    for name, value in list(callables.items()):
        for method, member in inspect.getmembers(value, callable) if inspect.isclass(value) else ():
            is_ours = str(getattr(member, "__module__", "")).startswith("opreg")
            if is_ours and (method == "__call__" or not method.startswith("_")):
                callables[f"{name}.{method}"] = member
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]
        for name, value in callables.items()
    }


def objects():
    b = signal()
    path = opreg.solve_path(b, "tv", [2.0, 0.5, 0.1])
    comparison = opreg.compare(b, ["tv", ("trend", {"degree": 2})], 0.5, truth=b.round())
    stack = opreg.stack_operators(["tv", ("trend", {"degree": 1}), np.eye(60)], [1, 0.5, 0.1])
    limiter = opreg.TVLimiter(STEP, 0.5, every=2, periodic=False, bounds=(0, None))
    limiter(STEP)
    try:
        opreg.get_operator("tv", 10**6).pinv()
    except MemoryError as error:
        refusal = error.with_traceback(None)
    return {
        "solution": opreg.solve(STEP, "tv", 0.5),
        "solution with history": opreg.solve(b, "trend", 0.5, solver="di"),
        "lasso": opreg.lasso(np.eye(2), [3.0, 0.5], 1.0),
        "path": path,
        "comparison": comparison,
        "rows": comparison.rows,
        "limiter": limiter,
        "stack": stack,
        "nested stack": opreg.stack_operators([stack, "fd4"]),
        "operators": {
            name: opreg.get_operator(name, 16, **params)
            for name, params in {
                "tv": {"boundary": "periodic"},
                "fd4": {"row_weights": np.arange(1.0, 16)},
                "trend": {"degree": 2, "t": np.arange(16.0) ** 1.5},
                "db2": {"level": 2},
                "framelet_linear": {"boundary": "symmetric"},
                "graph": {"edges": [(0, 5), (5, 9)]},
                "identity": {},
            }.items()
        },
        "unfitted": [
            opreg.AnalysisDenoiser(stack, 0.5),
            opreg.SynthesisDenoiser("framelet_linear", 0.5, n_jobs=2),
            opreg.GeneralizedLasso("trend", 0.5, operator_params={"degree": 0}),
        ],
        "fitted": [
            opreg.AnalysisDenoiser("trend", sigma=0.2).fit(b),
            opreg.SynthesisDenoiser("db2", "cv").fit(b),
        ],
        "regressor": opreg.GeneralizedLasso("tv", 0.5, fit_intercept=False).fit(np.eye(4), STEP),
        "displays": [
            opreg.FitDisplay(b, path.x[1], knots=[19.5, 39.5]),
            opreg.PathDisplay(path),
            opreg.RiskDisplay(path),
            opreg.ComparisonDisplay(comparison),
        ],
        "names": {name: getattr(opreg, name) for name in opreg.__all__},
        "partial": functools.partial(opreg.denoise, operator="tv", lam=0.5),
        "error": refusal,
    }


def results(stored):
    """What the release computes from those objects, in plain arrays."""
    return {
        "matrices": {name: d.matrix.toarray() for name, d in stored["operators"].items()},
        "transforms": [model.transform(signal()) for model in stored["fitted"]],
    }


def objects_since_0_2():
    b, t = signal(), np.arange(60.0) ** 1.2
    days = np.datetime64("2020-01-01") + np.arange(60) ** 2 // 9
    colour = np.stack([b, 2 * b], axis=-1)
    isotropic = opreg.get_operator("tv", (6, 10), isotropic=True)
    curves = [
        (opreg.TrendFilter(2, 30.0, loss=opreg.Quantile(0.8), bounds=(0, None)).fit(t, b), t[::7]),
        (opreg.TrendFilter(constraints="concave").fit(days, b), days[::7]),
        (opreg.TrendFilter(1, 3.0, loss="poisson").fit(t, np.round(abs(4 * b))), t[::7]),
    ]
    design = np.cos(np.outer(t, np.arange(5)))
    regressor = opreg.GeneralizedLasso("tv", "cv", loss=opreg.Huber(0.5)).fit(design, b)
    return {
        "losses": [opreg.Huber(), opreg.Huber(0.5), opreg.Quantile(0.8)],
        "predictors": [(m, X, m.predict(X)) for m, X in [*curves, (regressor, design)]],
        "slopes": [model.predict(X, derivative=1) for model, X in curves[:2]],
        "robust denoiser": opreg.AnalysisDenoiser("trend", loss="huber", bounds=(0, 2)).fit(b),
        "grouped": (isotropic, opreg.denoise(b.reshape(6, 10), isotropic, 0.5, axis=(0, 1))),
        "later solutions": [
            opreg.solve(b, "trend"),
            opreg.solve(np.round(abs(4 * b)), "trend", 3.0, loss="poisson"),
            opreg.solve(colour, "tv", 0.5, channel_axis=-1),
            opreg.restore(b[::2], np.eye(60)[::2], sigma=0.2),
        ],
    }


if __name__ == "__main__":
    folder, label = Path(__file__).parent, sys.argv[1]
    stored = objects() | (objects_since_0_2() if hasattr(opreg, "TrendFilter") else {})
    (folder / f"public_{label}.pickle").write_bytes(pickle.dumps(stored | results(stored), 4))
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in signatures().items()]
    (folder / f"signatures_{label}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
