"""The widget that all families share."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from ...api import leaving_out, program_for
from ...solver.compose import plain_methods
from ...solver.image.source import Source
from ...solver.method import Family, Method
from ...solver.recipe import Recipe
from ..figures import FigureButton
from ..layers.channels import channels_of
from ..layers.lineage import account_of, is_map, is_output, is_preview, source_in, whole_recipe_of
from ..layers.regions import MARKING_LAYERS
from ..layers.results import Choices
from ..parts.axes_box import caution
from ..parts.image_box import ImageBox
from ..parts.layout import Caution, Column, Note, Row, button
from ..parts.loan import without_estimates
from ..parts.method_picker import MethodPicker, main_method
from ..parts.panel import Panel, open_panel
from ..parts.task import notify
from ..parts.task_bar import TaskBar
from ..parts.warm_up import warm_up
from ..saving.button import SaveButton
from .channels_box import ChannelsBox
from .check_line import CheckLine
from .estimates import Estimates
from .findings import Findings
from .frames_box import FramesBox
from .map_row import MapRow
from .output_box import AS_SOURCE, OutputBox
from .padding import split_padding
from .preview import Preview, Subject
from .recipe_menu import RecipeMenu
from .runner import Runner
from .scope import Scope

SECTION_GAP = 10


class DenoiseWidget(Panel):
    """Offers every method registered in `family`. A subclass may add to `tools`."""

    family: ClassVar[Family]
    first: ClassVar[str | None] = None  # the name of the method to start with

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.image = ImageBox(self)
        self.picker = MethodPicker(self.family, self.extras(), self.first)
        self.scope = Scope(self, self.image, self._joins_channels)
        self.channels = ChannelsBox(self.picker, self.scope)
        self.check = CheckLine(self, self.image)
        self.shown_map = MapRow(self, self.image)
        self.frames = FramesBox(self.picker, self.image.axes)
        self.tools, self.findings, self.status = Column(), Findings(), Note()
        self.output = OutputBox(self)
        self.estimates = Estimates(self.task())
        self.preview = Preview(self)
        self.runner = Runner(self, self.image, self.scope, self.output)
        self.progress = TaskBar(self.runner.task)
        self.recipes = RecipeMenu(self.supply_recipe)
        self.save_button, self.caution = SaveButton(self), Caution()
        self.saving = TaskBar(self.save_button.task)
        self.run_button = button("Run", self.run, "Denoise the image into a new layer.")
        self.run_button.native.setStyleSheet("QPushButton { font-weight: bold; }")
        self.update_button = button(
            "Update", partial(self.run, True), "Denoise the image again, into the selected result."
        )
        self.made_by = button(
            "", self._open_result, "Show the settings that made it, in the widget that has them."
        )
        self.figure = FigureButton(self, self.status, self._before_and_after)
        exports = Row(None, self.recipes, self.figure, self.save_button)
        actions = Row(None, self.update_button, self.run_button)
        actions.native.layout().setStretch(0, 1)
        actions.native.layout().setStretch(1, 2)
        self.image.insert(1, self.scope)
        self.image.append(self.shown_map)
        # What comes and goes is at the body's end and the footer's top, where it moves no control.
        self.body.extend([self.image, self.frames, self.channels, self.channels.guide_row])
        self.body.extend([self.picker, self.tools, self.output, self.findings, self.made_by])
        self.footer.extend([self.check, self.status, self.caution, self.progress, self.saving])
        self.footer.extend([self.preview, actions, exports])
        self.starters = [self.run_button]  # disabled while Run would be
        for spaced in (self.picker, self.output):
            spaced.margins = (0, SECTION_GAP, 0, 0)
        self.add_tools()

        self.image.reselected.connect(self._reselected)
        self.scope.switched.connect(self.picker.take_back)
        self.scope.changed_input.connect(self._source_changed)
        self.scope.switch.changed.connect(lambda: self.show_state())
        self.picker.edited.connect(self.scope.refresh)
        self.picker.edited.connect(self._request_estimates)
        self.runner.checkable.connect(self.check.start)
        self.output.edited.connect(self._estimates_changed)
        self.estimates.changed.connect(self._estimates_changed)
        for bar in (self.progress, self.saving):
            bar.task.busy_changed.connect(lambda _: self.show_state())
            bar.cancel.native.clicked.connect(lambda *_: self.status.say("Cancelled."))
        self.runner.added.connect(self._results_added)
        self.save_button.native.clicked.connect(lambda *_: self.save())
        self.save_button.remarked.connect(self.status.say)
        self.runner.finished.connect(self._finished)
        self.preview.remarked.connect(self._preview_remarked)
        self.recipes.remarked.connect(self.status.say)
        self.recipes.loaded.connect(self.load)
        self._preview_remark = ""
        self._result: Image | None = None  # the selected one
        self._result_form: Any = None  # while the form is like this, it speaks of that result
        self._form_run: Any = None
        self._recipe_task, self._warm_up_task = self.task(), self.task()
        self.reopening()

    # What a family may define.

    def extras(self) -> dict[str, Method]:
        """Methods to offer beside the family's own, by title."""
        return {}

    def add_tools(self) -> None:
        """Fill `tools`, under the form."""

    def marking_layers(self) -> list[Layer | None]:
        """The layers that may be active, to be drawn on, without disabling Run."""
        return [self.output.region.value]

    # What the user does.

    def run(self, update: bool = False) -> None:
        if self.estimates.planner and not self.runner.task.busy and not self.obstacle():
            self._form_run = self._form()
            self.check.clear()
            try:
                self.runner.start(self.picker, self.estimates.planner, update)
            except ValueError as error:
                notify(error)

    def save(self) -> None:
        if layers := self._to_save():
            dtype = self.output.dtype.value
            if dtype == AS_SOURCE:  # even if the result was made in another type
                dtype = self._dtype_name() if self.estimates.planner else None
            self.save_button.save(layers, None if is_map(layers[0]) else dtype)

    def load(self, recipe: Recipe) -> None:
        """Show a recipe, in the widget of its last method's family."""
        self.widget_for(recipe.method).show_recipe(recipe)

    def show_recipe(self, recipe: Recipe, lent: bool = False) -> None:
        """If `lent`, its estimates and its preparing stages hold for the present image only."""
        padding, method = split_padding(recipe.method)
        self.picker.lend(method, without_estimates(method) if lent else method, with_parts=True)
        # A type that Automatic would give anyway is not fixed, or it would clip the next image.
        self.output.put_dtype(None, recipe.rounding)
        if self.estimates.planner is None or recipe.dtype != self._dtype_name():
            self.output.put_dtype(recipe.dtype, recipe.rounding)
        # A recipe that names the axes is to give the same pixels again.
        self._put_geometry(recipe, padding if padding or recipe.axes else None)

    def _put_geometry(self, recipe: Recipe, padding: tuple[float, ...] | None) -> None:
        axes, layer = recipe.axes, self.image.layer
        if axes and layer is not None and len(axes) > layer.ndim + layer.rgb:
            axes = axes.replace("C", "")  # the channels are layers here
        try:
            self.image.axes.put(axes, recipe.spacing, padding)
        except ValueError:
            self.status.say(
                "Loaded the method. The recipe's axes and spacing do not fit this image."
            )

    def widget_for(self, method: Method) -> "DenoiseWidget":
        if self._offers(method):
            return self
        widget = open_panel(self.viewer, str(main_method(method).family))
        widget.preview.take_over(self.preview)
        if self.image.layer is not None:
            widget.image.picker.value = self.image.layer
        widget.scope.switch.value = self.scope.switch.value
        return widget

    def _offers(self, method: Method) -> bool:
        return main_method(method).family in (self.family, None)

    # The selected result.

    def show_result(self) -> None:
        """Fill the form with what made the selected result."""
        result = self.image.result
        if result is None or not (recipe := whole_recipe_of(result)):
            return
        choices = Choices.of(result, recipe)
        if self._offers(choices.method) or type(choices.method) in map(
            type, self.extras().values()
        ):
            self.picker.lend(choices.method, choices.chosen)
            self.output.put_dtype(choices.dtype)
            regions = (each for each in self.output.region.choices if each)
            self.output.region.value = next((a for a in regions if a.name == choices.region), None)
            if result is not self.image.layer:
                with suppress(ValueError):  # the source has other levels by now
                    self.image.axes.levels.value = account_of(result).get("level", 0)
                self._put_geometry(recipe, choices.padding)
        self._result_form = self._form()

    def _reselected(self) -> None:
        if self.image.result is not self._result:
            self._result = self.image.result
            self.show_result()
        self.show_state()

    def _results_added(self, results: list[Image]) -> None:
        """The user may have gone on changing the form during the run. Leave it as it is."""
        layers = self.viewer.layers
        self._result = next(
            (a for a in results if source_in(layers, a) is self.image.layer), self._result
        )
        self._result_form = self._form_run

    def _open_result(self) -> None:
        if (result := self.image.result) is not None and (recipe := whole_recipe_of(result)):
            self.widget_for(Choices.of(result, recipe).method).show_result()
        elif (layer := self.image.layer) is not None and (recipe := whole_recipe_of(layer)):
            self.widget_for(recipe.method).show_recipe(recipe.portable(), lent=True)

    def _form(self) -> Any:
        """All that the user can set and a recipe holds; `None` while it is not valid."""
        with suppress(ValueError):
            given = self.scope.input
            return (
                self.picker.method,
                given.source.layout,
                given.geometry.padding,
                self.output.dtype.value,
            )
        return None

    def _to_save(self) -> list[Image]:
        """The selected outputs, with any other channels; while marks are drawn, the last result."""
        selection = self.viewer.layers.selection
        images = [
            each for each in self.viewer.layers if each in selection and isinstance(each, Image)
        ]
        if not any(is_output(each) and not is_preview(each) for each in images):
            images = [] if self.image.result is None else [self.image.result]
        if len(images) == 1 and self.scope.switch.value:
            return channels_of(self.viewer.layers, images[0])
        return images

    def _before_and_after(self) -> list[Image]:
        covered = self.scope.covered
        return list(dict.fromkeys([*covered, *filter(None, covered.values())]))

    # Keeping up.

    def obstacle(self) -> str:
        """Why Run is disabled, if it is."""
        active = self.viewer.layers.selection.active
        if self.image.layer is None:
            return "Open an image to denoise, or try File > Open Sample > PDE Denoise."
        if not isinstance(active, Image | None) and active not in self.marking_layers():
            marks = isinstance(active, MARKING_LAYERS)
            remedy = "Select an image" + ", or choose this layer as a region" * marks
            return f"The active layer is a {type(active).__name__} layer. {remedy}."
        if self.image.result is self.image.layer:
            return "This result's source has been deleted. To go on from it, press Denoise further."
        try:
            spacing = self.scope.input.source.layout.grid_spacing
            for part in plain_methods(self.picker.method):
                part.check(spacing)
        except ValueError as error:
            return str(error)
        return ""

    def _joins_channels(self) -> bool:
        with suppress(ValueError):  # while a setting is being typed, the box still knows
            return self.picker.method.joins_channels
        return self.channels.switch.value

    def show_state(self) -> None:
        obstacle = self.obstacle()
        ready = not obstacle and not self.runner.task.busy
        for control in self.starters:
            control.enabled = ready
        result = self.image.result
        self.update_button.enabled = ready and result is not None
        self.save_button.enabled = bool(self._to_save()) and not self.save_button.task.busy
        self._show_maker(result)
        self.caution.say("" if obstacle else self._caution())
        self.status.say(obstacle or self.estimates.problem or self._preview_remark)

    def _show_maker(self, result: Image | None) -> None:
        """Offer the settings of another widget's result, or of a denoised file."""
        title, layer = "", result or self.image.layer
        if layer is not None and (recipe := whole_recipe_of(layer)):
            method = Choices.of(layer, recipe).method
            if result is None or not self._offers(method):
                title = main_method(method).title
        self.made_by.native.setVisible(bool(title))
        self.made_by.text = f"Made by {title}: show its settings"

    def _caution(self) -> str:
        with suppress(ValueError):  # Run will say what is wrong
            return next(filter(None, map(caution, [self.image.axes.input, *self.scope.inputs])), "")
        return ""

    def sight_changed(self, in_sight: bool) -> None:
        self.preview.rest(not in_sight)  # or it would cover the results of the widget in front

    def closing(self) -> None:
        self.preview.switch.value = False
        self.image.let_go()

    def reopening(self) -> None:
        self.image.follow_selection()
        self._request_estimates()

    def _source_changed(self) -> None:
        self.preview.follow(None)
        self.preview.clear(soon=True)
        self.findings.say("")
        if self.image.layer is not None:
            self.picker.fit(float(np.ptp(self.image.layer.contrast_limits)) or 1.0)
        self._request_estimates()

    def _request_estimates(self) -> None:
        source: Source | None = None
        method: Method | None = None
        with suppress(ValueError):  # `obstacle` says what is wrong
            source = self.scope.input.source
            method = self.scope.input.tailored(self.picker.method)
        self.estimates.request(source, method)
        self._estimates_changed()

    def _estimates_changed(self) -> None:
        plan, layer = self.estimates.plan, self.image.layer
        self.picker.show_estimates([self.unpadded(each) for each in plan.methods] if plan else ())
        subject = None
        if plan and layer is not None:
            given = self.scope.input
            subject = Subject(given, plan, self.output.dtype_for(layer, given.source))
            self._show_findings(plan.info([{}] * len(plan.methods)))
            self.output.offer_maps(program_for(given.source, plan).maps)
        elif not self.estimates.task.busy:
            self.findings.say("")
        elif not self.findings.found.value:  # else they stay, or the form would jump under a slider
            self.findings.say("Looking at the noise…")
        self.findings.enabled = plan is not None
        self.preview.follow(subject)
        self.show_state()
        with suppress(ValueError):
            if subject:
                warm_up(self._warm_up_task, subject.plan.method, subject.given.source)
            elif layer is None:
                warm_up(self._warm_up_task, self.picker.method, None)
            else:  # the estimates come first, and Numba compiles one thing at a time
                self._warm_up_task.cancel()

    def _finished(self, remark: str, info: dict[str, object]) -> None:
        self.status.say(self.obstacle() or remark)
        if info and self._form() == self._form_run:
            self._show_findings(info)

    def _show_findings(self, info: dict[str, Any]) -> None:
        self.findings.put(info, self.scope.channel_names)

    def unpadded(self, resolved: Method) -> Method:
        """Without the stage that the Padding field has put in front of the form's method."""
        own = self.picker.method.stages()
        padded = self.estimates.method and len(self.estimates.method.stages()) > len(own)
        return split_padding(resolved)[1] if padded else resolved

    def _preview_remarked(self, remark: str) -> None:
        if remark != self._preview_remark:
            self._preview_remark = remark
            self.show_state()

    def _dtype_name(self) -> str:
        assert self.image.layer is not None
        source = self.scope.input.source
        return source.output_type(self.output.dtype_for(self.image.layer, source)).name

    def supply_recipe(self, fixed: bool, use: Callable[[Recipe], None]) -> None:
        """Call `use` with the form's recipe: at once, or when its estimates are known.

        Until the user changes the form, that is the recipe of the selected result.
        """
        result, layer = self.image.result, self.image.layer
        if result and self._form() == self._result_form and (made := whole_recipe_of(result)):
            choices = Choices.of(result, made)
            use(
                made
                if fixed
                else replace(made, method=leaving_out(choices.padding, choices.chosen))
            )
            return
        if layer is None:
            use(Recipe(self.picker.method))
            return
        given = self.scope.input
        method = given.tailored(self.picker.method if fixed else self.picker.chosen)
        layout = given.source.layout
        recipe = partial(
            Recipe,
            axes=layout.axes,
            spacing=layout.spacing,
            dtype=self._dtype_name(),
            rounding=self.output.rounding,
        )
        if not fixed:
            use(recipe(method))
        elif self.estimates.plan:
            use(recipe(self.estimates.plan.method))
        elif planner := self.estimates.planner:
            self._recipe_task.start(
                lambda _: planner.plan(method), lambda plan: use(recipe(plan.method))
            )
