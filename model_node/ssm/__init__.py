"""Nonlinear models on spectral submanifolds (SSMs), fitted to measured transients. See docs/method-ssm.md.

The method is that of Yang, Axås, Kádár, Stépán and Haller, Modeling Nonlinear Dynamics from Videos
(arXiv 2406.08893), which the modules call "the paper".
"""

from model_node.ssm.analysis.error_measures import cnmte, ermse, nmte
from model_node.ssm.analysis.forced_response import forced_response, forcing_through
from model_node.ssm.data.records import Run
from model_node.ssm.fitting import fit, fit_quickly
from model_node.ssm.model import Model, load_model
from model_node.ssm.parametric.fitting import fit_parametric, fit_stochastic
from model_node.ssm.presentation.view import describe
from model_node.ssm.results import Backbone, ExtrapolationWarning, Fate, FixedPoint, LimitCycle, State

__all__ = [
    "Backbone",
    "ExtrapolationWarning",
    "Fate",
    "FixedPoint",
    "LimitCycle",
    "Model",
    "Run",
    "State",
    "cnmte",
    "describe",
    "ermse",
    "fit",
    "fit_parametric",
    "fit_quickly",
    "fit_stochastic",
    "forced_response",
    "forcing_through",
    "load_model",
    "nmte",
]
