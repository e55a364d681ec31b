"""Exact ℓ₁ denoising with any analysis operator."""

from pkgutil import extend_path

# Python started in a checkout imports these sources; the compiled core is in the installed copy.
__path__ = extend_path(__path__, __name__)

from opreg import _released
from opreg._api.compare import Comparison, compare
from opreg._api.displays import ComparisonDisplay, FitDisplay, PathDisplay, RiskDisplay
from opreg._api.estimators.denoisers import AnalysisDenoiser, SynthesisDenoiser
from opreg._api.estimators.regressor import GeneralizedLasso
from opreg._api.estimators.trend_filter import TrendFilter
from opreg._api.functions import denoise, lam_max, solve
from opreg._api.inverse.lasso import lasso
from opreg._api.inverse.restore import restore
from opreg._api.limiter.limit import TVLimiter, tv_limit
from opreg._api.losses import Huber, Quantile
from opreg._api.path import SolutionPath, solve_path
from opreg._support.config import config_context, get_config, set_config
from opreg.operators import (
    Operator,
    get_operator,
    list_operators,
    register_operator,
    stack_operators,
)
from opreg.solvers import Solution

__version__ = "0.2.0"

__all__ = [
    "AnalysisDenoiser",
    "Comparison",
    "ComparisonDisplay",
    "FitDisplay",
    "GeneralizedLasso",
    "Huber",
    "Operator",
    "PathDisplay",
    "Quantile",
    "RiskDisplay",
    "Solution",
    "SolutionPath",
    "SynthesisDenoiser",
    "TVLimiter",
    "TrendFilter",
    "compare",
    "config_context",
    "denoise",
    "get_config",
    "get_operator",
    "lam_max",
    "lasso",
    "list_operators",
    "register_operator",
    "restore",
    "set_config",
    "solve",
    "solve_path",
    "stack_operators",
    "tv_limit",
]

_released.keep_paths({name: globals()[name] for name in __all__})
