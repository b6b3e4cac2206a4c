"""The "Channels together" box, and the choice of a channel that guides the others."""

from collections.abc import Iterator
from contextlib import suppress

from ...methods.across_channels import AcrossChannels, channel_by_channel, using_channels
from ...solver.compose import Chain, PerChannel
from ...solver.method import Method
from ..parts.layout import Choice, Row
from ..parts.method_picker import MethodPicker
from .option_box import OptionBox
from .scope import Scope


class ChannelsBox(OptionBox):
    """For a layer with a channel axis, a colour image, or layers that lie on each other."""

    def __init__(self, picker: MethodPicker, scope: Scope) -> None:
        self._scope = scope
        self.guide = Choice()
        self.guide_row = Row(
            "Guided by",
            self.guide,
            help="Let one channel alone decide where all are smoothed, such as a bright "
            "structural stain for a dim reporter.",
        )
        super().__init__(
            picker,
            "Channels together",
            "Smooth all channels in the same places, so that the ratios between them stay true. "
            "No intensity passes between them. Unrelated stains are better done apart.",
        )
        self.guide_row.hide()
        self.guide.changed.connect(lambda: self.apply(True))
        scope.refreshed.connect(self.follow)

    def is_on(self, method: Method) -> bool:
        return method.joins_channels

    def switched(self, method: Method, on: bool) -> Method:
        """Values that were filled in for the channels apart do not hold for them together."""
        apart = channel_by_channel(self._picker.chosen)
        if on and self.guide.value is not None:
            return AcrossChannels(apart, guide=self.guide.value)
        return using_channels(apart) if on else apart

    def applies(self) -> bool:
        return len(self._scope.input.source.layout.channels) > 1 or self._scope.stackable

    def follow(self) -> None:
        super().follow()
        with suppress(ValueError):
            names = self._scope.channel_names
            numbered = {f"{n + 1}: {name}".removesuffix(": "): n for n, name in enumerate(names)}
            guide = next(_guides(self._picker.method), None)
            self.guide.offer({"All channels": None} | numbered, guide)
        self.guide_row.native.setVisible(self.switch.value)


def _guides(method: Method) -> Iterator[int | None]:
    if isinstance(method, AcrossChannels):
        yield method.guide
    elif isinstance(method, Chain | PerChannel):
        for part in method.methods:
            yield from _guides(part)
