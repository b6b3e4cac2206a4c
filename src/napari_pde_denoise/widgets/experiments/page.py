"""What the widget's three pages have in common."""

from typing import TYPE_CHECKING, ClassVar

from ..parts.layout import Column

if TYPE_CHECKING:
    from .widget import ExperimentsWidget


class Page(Column):
    """A tab. The widget's one button and one task serve whichever is in front."""

    title: ClassVar[str]
    action: ClassVar[str]  # on the button
    needs_image: ClassVar[bool] = True

    def __init__(self, panel: "ExperimentsWidget") -> None:
        super().__init__()
        self.panel, self.viewer = panel, panel.viewer

    def start(self) -> None:
        """Start the panel's task. Raises `ValueError` for what can be seen to be wrong at once."""
        raise NotImplementedError

    def fit(self, span: float) -> None:
        """Adapt to an image whose intensities cover this span."""
