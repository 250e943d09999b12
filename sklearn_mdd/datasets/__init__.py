"""Seeded generators: the paper's simulations, studies with a design, and raw tables."""

from ._paper import make_dependence, make_factorial, make_features, make_mixture
from ._studies import make_study, make_table

__all__ = [
    "make_dependence",
    "make_factorial",
    "make_features",
    "make_mixture",
    "make_study",
    "make_table",
]
