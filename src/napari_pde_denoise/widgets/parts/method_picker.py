"""Choosing a method and its settings. Chains and per-channel methods are edited part by part."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress

from psygnal import Signal

from ...solver.compose import Chain, PerChannel, Wrapper, changed_stages, plain_methods
from ...solver.method import Family, Method, registered
from .layout import Choice, Column, Row, button, explain
from .loan import Loan
from .settings_form import SettingsForm

Path = tuple[int, ...]  # from a composite method down to one of its plain ones


class MethodPicker(Column):
    """The registered methods of a family, or of all, and `extras` by title. Each keeps its form."""

    edited = Signal()

    def __init__(
        self,
        family: Family | None = None,
        extras: Mapping[str, Method] | None = None,
        first: str | None = None,
    ) -> None:
        kinds = sorted(registered(family).values(), key=lambda kind: kind.name != first)
        self._offered = {kind.title: kind() for kind in kinds} | dict(extras or {})
        self._forms: dict[str, SettingsForm] = {}
        self._whole: Method | None = None  # the composite of which the form shows one part
        self._path: Path = ()
        self._span = 1.0
        self._loan: Loan | None = None
        self.choice, self.part = Choice(), Choice()
        self.separate = button("Alone", self._separate, "Keep this part, and drop the others.")
        self._part_row = Row(
            "Part", self.part, self.separate, help="All parts run. This is the one shown below."
        )
        self._choice_row = Row("Method", self.choice)
        super().__init__(self._part_row, self._choice_row)
        self.choice.changed.connect(self._method_chosen)
        self.part.changed.connect(self._part_chosen)
        self.put(next(iter(self._offered.values())))

    @property
    def form(self) -> SettingsForm:
        return self._forms[self.choice.value]

    @property
    def method(self) -> Method:
        """Raises `ValueError` while a setting is not valid."""
        part, whole = self.form.method, self._whole
        if whole is None:
            return part
        if isinstance(whole, PerChannel) and whole.joins_channels:
            # Each channel has a copy of the stage that joins them, and the copies must agree.
            shown = _parts(whole)[self._path][1]
            return changed_stages(whole, lambda stage: part if stage == shown else stage)
        return _with_part(whole, self._path, part)

    def put(self, method: Method) -> None:
        """Show any method, also one of another family."""
        parts = _parts(method)
        self._whole = None if () in parts else method
        shown = self._forms[self.choice.value].kind if self._forms else None
        same = [at for at, (_, part) in parts.items() if type(part) is shown]
        main = [at for at, (_, part) in parts.items() if part is main_method(method)]
        self._show_part(self._path if self._path in same else main[-1], method)
        self.edited.emit()

    @property
    def chosen(self) -> Method:
        """`method` without the values that are only lent."""
        return self._loan.returned(self.method) if self._loan else self.method

    def lend(self, filled: Method, own: Method, with_parts: bool = False) -> None:
        """Show values that were found for one image, until `take_back`. See `Loan`."""
        self.take_back()
        self._loan = None if filled == own else Loan(filled, own, with_parts)
        self.put(filled)

    def take_back(self) -> None:
        """Remove the lent values that the user has not changed, from every form."""
        loan, self._loan = self._loan, None
        if loan is None:
            return
        for form in self._forms.values():
            with suppress(ValueError):  # a form that is not valid says so by itself
                form.put(loan.returned(form.method))
        if self._whole is None:
            self.edited.emit()
        else:
            own = loan.returned(self._whole)
            self.put(main_method(own) if loan.with_parts else own)

    def reset(self) -> None:
        """The shown method alone, as it was first offered."""
        self.take_back()
        self.form.put(self._offered.get(self.choice.value) or self.form.kind())
        self._separate()

    def show_estimates(self, resolved: Sequence[Method]) -> None:
        """`resolved` holds what runs on each channel, as in `Plan.methods`."""
        whole = self._whole
        if whole is None:
            self.form.show_estimates(resolved)
            return
        # The shown part is found by its place among each channel's stages.
        marked = _parts(whole)[self._path][1]
        self.form.show_estimates(
            [
                after
                for n, method in enumerate(resolved)
                for before, after in zip(
                    plain_methods(whole.for_channel(n, len(resolved))),
                    plain_methods(method),
                    strict=False,
                )
                if before == marked
            ]
        )

    def fit(self, span: float) -> None:
        """Adapt the sliders to an image whose intensities cover this span."""
        self._span = span
        for form in self._forms.values():
            form.fit(span)

    def _show_part(self, path: Path, whole: Method) -> None:
        parts = _parts(whole)
        self._path, part = path, parts[path][1]
        self._show_form(part.title, part)
        self.form.put(part)
        self._list_parts()

    def _list_parts(self) -> None:
        self._part_row.native.setHidden(self._whole is None or len(_parts(self._whole)) == 1)
        if self._whole is not None:
            parts = _parts(self._whole).items()
            labels = {f"{place.capitalize()}: {part.title}": at for at, (place, part) in parts}
            self.part.offer(labels, self._path)

    def _show_form(self, title: str, method: Method) -> None:
        if title not in self._forms:
            form = self._forms[title] = SettingsForm(method)
            form.fit(self._span)
            form.edited.connect(self._edited)
            self.append(form)
        for name, form in self._forms.items():
            form.native.setVisible(name == title)
        titles = {each: each for each in (*self._offered, title)}
        self.choice.offer(titles, title)
        self._choice_row.native.setHidden(len(titles) == 1)
        explain(self._choice_row, (inspect.getdoc(method) or "").split("\n\n")[0].replace("`", ""))

    def _method_chosen(self, title: str) -> None:
        if title in self._offered:
            self._show_form(title, self._offered[title])
        self._edited()

    def _edited(self) -> None:
        if self._whole is not None:
            with suppress(ValueError):  # the part keeps its last valid settings
                self._whole = self.method
            self._list_parts()
        self.edited.emit()

    def _part_chosen(self, path: Sequence[int]) -> None:
        if self._whole is not None:
            self._show_part(tuple(path), self._whole)
            self.edited.emit()

    def _separate(self) -> None:
        self._whole, self._path = None, ()
        self._list_parts()
        self.edited.emit()


def main_method(method: Method) -> Method:
    """The last stage that has a widget of its own, rather than one that prepares or safeguards."""
    stages = list(plain_methods(method))
    return next((stage for stage in reversed(stages) if stage.family), stages[-1])


def _parts(method: Method) -> dict[Path, tuple[str, Method]]:
    """The plain methods inside, each with its place in words."""
    if isinstance(method, Wrapper):
        return {(0, *path): entry for path, entry in _parts(method.method).items()}
    if not isinstance(method, Chain | PerChannel):
        return {(): ("", method)}
    word = "step" if isinstance(method, Chain) else "channel"
    return {
        (n, *path): (f"{word} {n + 1}, {place}".removesuffix(", "), part)
        for n, inner in enumerate(method.methods)
        for path, (place, part) in _parts(inner).items()
    }


def _with_part(whole: Method, path: Path, part: Method) -> Method:
    if isinstance(whole, Wrapper):
        return whole.replace(method=_with_part(whole.method, path[1:], part))
    if not isinstance(whole, Chain | PerChannel):
        return part
    methods = list(whole.methods)
    methods[path[0]] = _with_part(methods[path[0]], path[1:], part)
    return whole.replace(methods=methods)
