"""The Experiments widget."""

from .widget import ExperimentsWidget

__all__ = ["ExperimentsWidget"]
