"""The Check widget."""

from .widget import CheckWidget

__all__ = ["CheckWidget"]
