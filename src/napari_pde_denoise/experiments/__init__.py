"""Sweeps, comparisons of methods, the survival of faint spots, and the papers' experiments."""

from .method_comparison import MethodComparison, compare_methods
from .papers.reproduction import Reproduction, reproduce
from .planted_spots import Survival, survival
from .sweeps import Sweep, sweep

__all__ = [
    "MethodComparison",
    "Reproduction",
    "Survival",
    "Sweep",
    "compare_methods",
    "reproduce",
    "survival",
    "sweep",
]
