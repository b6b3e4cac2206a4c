"""The Metrics widget, and the plots and tabs that the Experiments widget shares."""

from .widget import MetricsWidget

__all__ = ["MetricsWidget"]
