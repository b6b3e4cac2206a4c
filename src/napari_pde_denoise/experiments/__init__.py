"""Sweeps of one setting, and the five papers' experiments."""

from .papers.reproduction import Reproduction, reproduce
from .sweeps import Sweep, sweep

__all__ = ["Reproduction", "Sweep", "reproduce", "sweep"]
