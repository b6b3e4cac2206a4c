"""PNG, which is read and written in bands of rows, so that a large one keeps to the budget."""

from .reading import open_image
from .writing import axis_order, create, places

__all__ = ["axis_order", "create", "open_image", "places"]
