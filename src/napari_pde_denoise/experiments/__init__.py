"""Sweeps of one setting, the survival of faint spots, and the five papers' experiments."""

from .papers.reproduction import Reproduction, reproduce
from .planted_spots import Survival, survival
from .sweeps import Sweep, sweep

__all__ = ["Reproduction", "Survival", "Sweep", "reproduce", "survival", "sweep"]
