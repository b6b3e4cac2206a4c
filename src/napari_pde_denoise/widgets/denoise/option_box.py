"""A box that adds something to whichever method the form holds."""

from collections.abc import Callable
from contextlib import suppress

from magicgui.widgets import CheckBox

from ...solver.compose import Chain, PerChannel, Wrapper
from ...solver.method import Method
from ..parts.layout import Row
from ..parts.method_picker import MethodPicker
from ..parts.task import notify


class OptionBox(Row):
    """It keeps no state: it tells of the form's method, and changes it.

    It is shown while it is ticked, and for the images that it applies to.
    """

    def __init__(self, picker: MethodPicker, text: str, help: str) -> None:
        self._picker = picker
        self.switch = CheckBox(text=text)
        super().__init__("", self.switch, help=help)
        self[0].native.show()  # in line with the other boxes
        self.switch.changed.connect(self.apply)
        picker.edited.connect(self.follow)
        self.hide()

    def is_on(self, method: Method) -> bool:
        raise NotImplementedError

    def switched(self, method: Method, on: bool) -> Method:
        """Raises `ValueError` for a method that cannot have it."""
        raise NotImplementedError

    def applies(self) -> bool:
        """Raises `ValueError` while there is no image."""
        return True

    def follow(self) -> None:
        with suppress(ValueError), self.switch.changed.blocked():
            self.switch.value = self.is_on(self._picker.method)
        applies = False
        with suppress(ValueError):
            applies = self.applies()
        self.native.setVisible(applies or self.switch.value)

    def apply(self, on: bool) -> None:
        try:
            self._picker.put(self.switched(self._picker.method, on))
        except ValueError as error:
            notify(error)
        self.follow()


def inside_wrappers(method: Method, change: Callable[[Method], Method]) -> Method:
    """Change what runs across channels, so that the stages added run across them too."""
    if isinstance(method, Wrapper):
        return method.replace(method=inside_wrappers(method.method, change))
    return change(method)


def without_stages(method: Method, unwanted: Callable[[Method], object]) -> Method:
    """A method that has no other stage stays as it is."""
    if isinstance(method, PerChannel):
        return PerChannel([without_stages(part, unwanted) for part in method.methods])
    if not isinstance(method, Chain):
        return method
    kept = [without_stages(part, unwanted) for part in method.methods if not unwanted(part)]
    return method if not kept else kept[0] if len(kept) == 1 else Chain(kept)
