"""The contract that every method fulfils, and the registry of those that do."""

import importlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from .documentation import docstring_of, signature_of
from .grid import Field, Grid, Spacing
from .image.boxes import Index
from .image.layout import Alignment
from .image.sample import Sample
from .map import DIFFUSIVITY, Map, Role
from .passes import Pass
from .settings import Setting, explain

NO_LIMIT = 1 << 40  # a reach beyond any image


class Family(StrEnum):
    """A group of methods. The value is its widget's name."""

    AUTO = "Auto denoise"
    LINEAR = "Linear filters"
    DIFFUSION = "Heat and Perona-Malik"
    TOTAL_VARIATION = "Total variation"
    IMPULSE = "Impulse noise"
    SPECKLE_CURVATURE = "Speckle, curvature and fourth order"
    WAVELET_NON_LOCAL = "Wavelet, bilateral and non-local means"


@dataclass(frozen=True)
class Evolution:
    """A method under way on one block of pixels. The time loop drives it."""

    image: Callable[[int], Field]  # the image after n steps
    passes: Callable[[int], Sequence[Pass]] = lambda _: ()  # what step n does
    records: Mapping[str, Field] = field(default_factory=dict)  # the recorded maps, by name
    settled: Callable[[int], bool] | None = None  # after n steps: has it converged?

    @classmethod
    def finished(cls, image: Field, **records: Field) -> "Evolution":
        """For a filter that has done all its work in `start`."""
        return cls(lambda _: image, records=records)


class Channel(NamedTuple):
    """One channel of a block, for a stage that works on all of them together."""

    method: "Method"  # the stage, as it was resolved for this channel
    u: Field
    grid: Grid


_registry: dict[str, type["Method"]] = {}


class Method(BaseModel):
    """A way to denoise, with its settings. Immutable; settings are keyword-only.

    A subclass that sets `name` is registered, and with that appears in its family's widget, in the
    command, in recipes, on the reference page and in the contract tests. Its signature and the
    Parameters and References of its docstring follow from its declarations.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    name: ClassVar[str]  # in recipes and on the command line
    title: ClassVar[str]
    description: ClassVar[str] = ""  # the docstring as written, in Markdown
    references: ClassVar[tuple[str, ...]] = ()  # each "Authors (year). Title. Venue. doi:..."
    family: ClassVar[Family | None] = None
    presets: ClassVar[dict[str, dict[str, Any]]] = {}  # the papers' settings, for 0-255 images
    strength: ClassVar[str | None] = None  # the setting that smooths more as it grows
    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY,)
    recorded: ClassVar[dict[str, str]] = {}  # follows from `maps`: those of the run, with types
    derived: ClassVar[tuple[str, ...]] = (DIFFUSIVITY.name,)  # likewise: those of `derive`

    is_linear: ClassVar[bool] = False  # its weights do not depend on the image
    takes_negatives: ClassVar[bool] = True
    handles_holes: ClassVar[bool] = False  # it reads `Grid.holes`, and gets zeros there, not a fill
    plane_copies: ClassVar[int] = 0  # see `work_planes`
    alignment: ClassVar[Alignment] = 1  # tiles start at multiples of it

    if not TYPE_CHECKING:  # type checkers keep the signature that pydantic declares

        def __init__(self, **settings: Any) -> None:
            try:
                super().__init__(**settings)
            except ValidationError as error:
                kind = type(self)
                raise ValueError(explain(error, kind.__name__, list(kind.model_fields))) from None

        @classmethod
        def model_rebuild(cls, **options: Any) -> bool | None:
            built = super().model_rebuild(**options)  # on first use; sets pydantic's own signature
            cls._sign()
            return built

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        cls._sign()
        cls._list_maps()
        if "name" in cls.__dict__:
            _registry[cls.name] = cls
            cls.description = inspect.cleandoc(cls.__doc__ or "")
            cls.__doc__ = docstring_of(cls.description, cls.settings(), cls.references)

    @classmethod
    def _list_maps(cls) -> None:
        """A method written for the first release names its maps in `recorded` and `derived`."""
        if {"recorded", "derived"} & cls.__dict__.keys():
            inherited = {each.name: each for each in cls.maps}
            cls.maps = (
                *(inherited.get(name, Map(name, "")) for name in cls.derived),
                *(Map(name, "", dtype, recorded=True) for name, dtype in cls.recorded.items()),
            )
        cls.recorded = {each.name: each.dtype for each in cls.maps if each.recorded}
        cls.derived = tuple(each.name for each in cls.maps if not each.recorded)

    @classmethod
    def _sign(cls) -> None:
        if cls.__init__ is Method.__init__:
            fields = {setting.name: cls.model_fields[setting.name] for setting in cls.settings()}
            cls.__signature__ = signature_of(fields)
        else:  # a constructor of its own, as Chain's: as if bound, to drop `self`
            cls.__signature__ = inspect.signature(cls.__init__.__get__(cls))

    @model_validator(mode="after")
    def _check_odd(self) -> Self:
        for name, declared in type(self).model_fields.items():
            extra: Any = declared.json_schema_extra or {}
            if extra.get("odd") and (value := getattr(self, name)) is not None and value % 2 == 0:
                raise ValueError(f"{name} must be odd, so that it has a centre, not {value}")
        return self

    def __str__(self) -> str:
        return repr(self)

    # What users and front ends call.

    @classmethod
    def settings(cls) -> list[Setting]:
        """The declared settings.

        Returns
        -------
        list of Setting
            Each with its name, default, bounds, unit and help; the common ones first.
        """
        declared = [Setting.from_field(name, item) for name, item in cls.model_fields.items()]
        return sorted(declared, key=lambda setting: setting.advanced)

    @classmethod
    def preset(cls, name: str) -> Self:
        """The method with a paper's settings, which are for images of 0 to 255.

        Parameters
        ----------
        name : str
            A key of the class's `presets`.

        Returns
        -------
        Method

        Examples
        --------
        >>> import napari_pde_denoise as pde
        >>> pde.PeronaMalik.preset("PDE-2").conductance
        'charbonnier'
        """
        if name not in cls.presets:
            known = ", ".join(cls.presets) or "none"
            raise ValueError(f"{cls.__name__} has no preset {name!r}. It has: {known}.")
        return cls(**cls.presets[name])

    def replace(self, **settings: Any) -> Self:
        """A copy with other settings, checked anew.

        Parameters
        ----------
        **settings
            Those to change. `None` has one estimated again.

        Returns
        -------
        Method

        Examples
        --------
        >>> import napari_pde_denoise as pde
        >>> pde.Gaussian(sigma=1).replace(sigma=2)
        Gaussian(sigma=2.0)
        """
        return type(self)(**{**dict(self), **settings})

    def to_dict(self) -> dict[str, Any]:
        """The method as a recipe stores it.

        Returns
        -------
        dict
            Its `name` and `settings`, in plain JSON values.
        """
        return {"name": self.name, "settings": self.model_dump(mode="json")}

    def for_channel(self, index: int, count: int) -> "Method":
        """What runs on one channel of `count`."""
        return self

    def stages(self) -> tuple["Method", ...]:
        """The plain methods that run on one channel, in order."""
        return (self,)

    # What a method defines.

    def resolve(self, sample: Sample) -> "Method":
        """This method with every unset setting estimated."""
        return self

    def findings(self, sample: Sample) -> dict[str, Any]:
        """What `Result.info` should say about the estimates that `resolve` makes."""
        return {}

    def decide(self, sample: Sample) -> tuple["Method", dict[str, Any]]:
        """The resolved method and its findings."""
        return self.resolve(sample), self.findings(sample)

    def decide_channels(
        self, samples: Sequence[Sample], guide: int | None = None
    ) -> list[tuple["Method", dict[str, Any]]]:
        """`decide` for all channels at once, which is called if any stage `joins_channels`."""
        count = len(samples)
        return [self.for_channel(n, count).decide(sample) for n, sample in enumerate(samples)]

    def candidates(self, sample: Sample) -> Sequence["Method"]:
        """The variants among which `suggest` chooses. By default, everything estimated afresh."""
        return [self.replace(**{item.name: None for item in self.settings() if item.estimated})]

    def check(self, spacing: Spacing) -> None:
        """Refuse settings that cannot run at this spacing. Unset ones pass."""

    def steps(self, spacing: Spacing) -> int:
        """How many steps the time loop takes, at most."""
        return 0

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        """For each axis, how far away a pixel can affect the result of that many steps.

        By default there is no limit, and so an image cannot be cut into tiles.
        """
        return (NO_LIMIT,) * len(spacing)

    @property
    def frame_reach(self) -> int:
        """How many frames away a pixel can affect the result. If any, its planes are frames."""
        return 0

    @property
    def looks_back(self) -> int:
        """It also reads the input of the stage this many places before it, as `Grid.earlier`."""
        return 0

    @property
    def leaves_out(self) -> bool:
        """Whether it marks pixels that later stages must not touch."""
        return any(each.role is Role.HOLES for each in self.maps)

    @property
    def joins_channels(self) -> bool:
        """Whether it needs all channels at once, and so begins with `start_channels`."""
        return False

    def within(self, box: Index) -> "Method":
        """This method for a part of the image, which is given along Z, Y and X."""
        return self

    @property
    def is_flow(self) -> bool:
        """Whether a step needs only the image so far, so that tiles can pause and swap margins."""
        return False

    @property
    def converges(self) -> bool:
        """Whether a stopping rule ends the run. Frames then run singly, to stop on their own."""
        return False

    def start(self, u: Field, grid: Grid) -> Evolution:
        """Begin on `u`, which is finite, and the method's to overwrite."""
        raise NotImplementedError

    def start_channels(self, channels: Sequence[Channel]) -> list[Evolution]:
        """Begin on all channels. In each step, their passes run in the channels' order."""
        return [method.start(u, grid) for method, u, grid in channels]

    def finish(self, u: Field, grid: Grid) -> Field:
        """The image to hand out, given the one that the steps left. It must not change `u`."""
        return u

    def copies(self, ndim: int) -> int:
        """How many fields the size of a block a run holds at once."""
        return 3

    def work_planes(self, ndim: int, planes: int, threads: int) -> int:
        """Beside `copies`, the fields the size of one plane for a block of that many planes."""
        return self.plane_copies

    def thread_values(self, spacing: Spacing) -> int:
        """The size of the work array that each thread needs, if that is large."""
        return 0

    def outcomes(self) -> tuple["Method", ...]:
        """The most demanding stages that it can come to when it is resolved."""
        return (self,)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        """A map that is not recorded, from the final image. By default, a diffusivity of one."""
        return np.ones_like(u)

    def derive_channels(
        self, name: str, channels: Sequence[Channel], records: Sequence[Mapping[str, Field]]
    ) -> list[Field]:
        """Likewise for all channels, from their final images."""
        pairs = zip(channels, records, strict=True)
        return [method.derive(name, u, own, grid) for (method, u, grid), own in pairs]

    def summarise(self, records: Mapping[str, Any]) -> dict[str, Any]:
        """What `Result.info` should say about the recorded maps."""
        return {}


def _all_methods() -> dict[str, type[Method]]:
    importlib.import_module("..methods", __package__)  # found like plugins: none is named here
    return _registry


def registered(family: Family | None = None) -> dict[str, type[Method]]:
    """The methods of a family, or of all families, by name."""
    return {
        name: kind
        for each in ([family] if family else Family)
        for name, kind in _all_methods().items()
        if kind.family is each
    }


def declared_maps() -> dict[str, Map]:
    """The maps of all methods, by name."""
    own = (kind.maps for kind in _all_methods().values() if isinstance(kind.maps, tuple))
    return {each.name: each for maps in own for each in maps}


def method_named(name: str) -> type[Method]:
    """A method's class, from its name or its class name in any spelling."""
    wanted = name.lower().replace("-", "").replace("_", "")
    for kind in _all_methods().values():
        if wanted in (kind.name.replace("-", ""), kind.__name__.lower()):
            return kind
    raise ValueError(f"There is no method {name!r}. The methods are {', '.join(registered())}.")


def method_from_dict(stored: Any) -> Method:
    """The inverse of `Method.to_dict`. It looks a name up and executes nothing."""
    if not isinstance(stored, Mapping):
        raise ValueError(
            f'A method is written as {{"name": ..., "settings": ...}}, not {stored!r}.'
        )
    for key in stored:
        if key not in ("name", "settings"):
            raise ValueError(f"A method has no key {key!r}; it has 'name' and 'settings'.")
    name, settings = stored.get("name"), stored.get("settings", {})
    if not isinstance(name, str) or not isinstance(settings, Mapping):
        raise ValueError(
            "A method needs a 'name' that is text and 'settings' that map keys to values."
        )
    kind = method_named(name)
    for key, declared in kind.model_fields.items():
        if declared.is_required() and key not in settings:
            raise ValueError(f"{kind.__name__}: {key!r} is missing.")
    for key in settings:
        if key not in kind.model_fields:
            known = ", ".join(kind.model_fields)
            raise ValueError(f"{kind.__name__}: unknown key {key!r}; the known ones are {known}.")
    earlier = {each.name: each.when_absent for each in kind.settings()}
    return kind(**{key: old for key, old in earlier.items() if old is not None} | dict(settings))
