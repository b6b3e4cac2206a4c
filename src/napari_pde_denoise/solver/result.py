"""What `denoise` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .method import Method
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class Result:
    """A denoised image and the account of how it came about. Lazy input gives dask arrays."""

    image: Any = field(repr=False)
    """The input's shape, in its own intensity units."""
    maps: Mapping[str, Any]
    """Every map by name. Each has the image's shape, and is computed when first asked for."""
    info: dict[str, Any]
    """What was found and done. An entry on which channels differ is a list, by channel."""
    recipe: Recipe
    """The resolved method with the axes, spacing and output type, ready to save."""

    @property
    def method(self) -> Method:
        """The method with every estimate filled in: running it again gives the same image."""
        return self.recipe.method

    @property
    def diffusivity(self) -> Any:
        """Where the method smoothed, evaluated on the final image."""
        return self.maps["diffusivity"]

    @property
    def edges(self) -> Any:
        """The gradient magnitude of the result, in intensity per finest pixel."""
        return self.maps["edges"]
