"""Exports layers as a figure."""

from .dialog import FigureButton

__all__ = ["FigureButton"]
