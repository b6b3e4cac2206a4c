"""The widget of each family. Its methods come from the registry."""

from napari.layers import Layer

from ...api import suggest
from ...methods.heat import Heat
from ...solver.method import Family, Method
from ..parts.layout import Row, button
from .faint_box import FaintBox
from .speckle_box import SpeckleBox
from .widget import DenoiseWidget


class FamilyWidget(DenoiseWidget):
    """Adds Suggest."""

    def add_tools(self) -> None:
        self.suggest_button = button(
            "Suggest", self.suggest, "Tune this method to the image, by the least estimated error."
        )
        self.reset_button = button("Reset", self.picker.reset, "Back to the default settings.")
        if self.family is not Family.IMPULSE:  # whose job is to remove what stands out
            self.faint = FaintBox(self.picker)
            self.body.insert(self.body.index(self.frames), self.faint)
        self.tools.append(Row("", self.suggest_button, self.reset_button))
        self.starters.append(self.suggest_button)

    def suggest(self) -> None:
        given, before, own = self.scope.input, self.picker.method, self.picker.chosen
        source, method = given.source, given.tailored(before)
        axes, spacing = source.layout.axes, source.layout.spacing

        def show(tuned: Method) -> None:
            if self.estimates.is_for(source, method):  # else the user has moved on
                self.picker.lend(self.unpadded(tuned), own)

        self.runner.task.start(
            lambda _: suggest(source.data, method, axes=axes, spacing=spacing), show
        )


class LinearWidget(FamilyWidget):
    family = Family.LINEAR
    tab = "Linear"
    first = "gaussian"


class DiffusionWidget(FamilyWidget):
    family = Family.DIFFUSION
    tab = "Diffusion"
    first = "perona-malik"


class TotalVariationWidget(FamilyWidget):
    family = Family.TOTAL_VARIATION
    tab = "TV"
    first = "rof"

    def extras(self) -> dict[str, Method]:
        return {"ID (isotropic diffusion)": Heat()}  # the preset's step is unstable in a volume


class ImpulseWidget(FamilyWidget):
    family = Family.IMPULSE
    tab = "Impulse"
    first = "salt-pepper-tv"


class SpeckleCurvatureWidget(FamilyWidget):
    family = Family.SPECKLE_CURVATURE
    tab = "Speckle"
    first = "srad"

    def add_tools(self) -> None:
        self.speckle = SpeckleBox(self)
        self.body.insert(self.body.index(self.tools), self.speckle)
        super().add_tools()

    def marking_layers(self) -> list[Layer | None]:
        return [*super().marking_layers(), self.speckle.region.value]


class WaveletNonLocalWidget(FamilyWidget):
    family = Family.WAVELET_NON_LOCAL
    tab = "Wavelet"
    first = "non-local-means"
