"""What the widget's pages have in common."""

from typing import ClassVar

from napari.viewer import Viewer

from ..parts.image_box import ImageBox
from ..parts.layout import Column, Note
from ..parts.panel import Panel


class Bench(Panel):
    """What the pages share: one image, one task and one status line."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.work, self.status, self.image = self.task(), Note(), ImageBox(self)

    def is_showing(self, page: "Page") -> bool:
        """Whether the user has this page in front of them."""
        raise NotImplementedError


class Page(Column):
    """A tab. The widget's one button and one task serve whichever is in front."""

    title: ClassVar[str]
    action: ClassVar[str]  # on the button
    needs_image: ClassVar[bool] = True

    def __init__(self, panel: Bench) -> None:
        super().__init__()
        self.panel, self.viewer = panel, panel.viewer

    def start(self) -> None:
        """Start the panel's task. Raises `ValueError` for what can be seen to be wrong at once."""
        raise NotImplementedError

    def leave(self) -> None:
        """The user has turned to something else: put the viewer back as they had it."""

    def fit(self, span: float) -> None:
        """Adapt to an image whose intensities cover this span."""
