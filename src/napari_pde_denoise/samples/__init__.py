"""Noisy and clean pairs to try methods on. All are seeded, and none needs a download."""

from .pairs import PAIRS, Pair

__all__ = ["PAIRS", "Pair"]
