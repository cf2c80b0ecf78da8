"""Robust-stability analysis with certificates that an independent checker proves again.

Names are imported on first use, so that checking a certificate loads no optimiser.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from certify.version import __version__ as __version__

if TYPE_CHECKING:
    from certify.api.check import check as check

_EXPORTS = {
    "api.check": ("check", "CheckResult"),
    "api.problems": ("load_problem",),
    "api.solve": ("solve",),
    "api.mu": ("mu", "mu_sweep"),
    "api.frequency": ("robust_stability", "worst_case_gain", "disk_margin", "worst_perturbation"),
    "api.elementwise": ("elementwise",),
    "api.linf": ("linf", "linf_scaling"),
    "api.parametric": ("parametric",),
    "api.interval_plant": (
        "interval_plant",
        "simultaneously_stabilisable",
        "controller_from_unit",
        "unit_from_controller",
        "unit_conditions",
    ),
    "api.sampled": ("sampled", "sampled_response"),
    "api.cones": ("hybrid_cone", "loop_cone", "cone_margin"),
    "api.fit": ("fit", "fit_controller", "minimum_phase"),
    "api.uncertain": ("Uncertain", "s", "z"),
    "api.elements": ("ureal", "ultidyn", "umatrix", "uss", "utf", "block", "diag", "series", "feedback"),
    "certificate": ("Certificate",),
    "model.errors": ("CertifyError", "InputError"),
    "model.problem": ("Problem",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'certify' has no attribute '{name}'")
    return getattr(import_module(f"certify.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
