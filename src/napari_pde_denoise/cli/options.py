"""Options that several commands share, and how their text is read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..files.image import ImageFile
    from ..solver.method import Method
    from ..solver.recipe import Recipe

METHOD_PANEL, IMAGE_PANEL = "Method", "Image"
UNSET = ("auto", "none", "null")


def option(name: str, metavar: str, panel: str, help: str, *aliases: str) -> Any:
    return typer.Option(
        name, *aliases, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )


MethodOption = Annotated[
    str | None,
    option("--method", "NAME", METHOD_PANEL, "A name from `pde-denoise methods`.", "-m"),
]
SetOption = Annotated[
    list[str] | None,
    option(
        "--set",
        "KEY=VALUE",
        METHOD_PANEL,
        "One of the method's settings; may be repeated. Those left unset are estimated.",
        "-s",
    ),
]
PresetOption = Annotated[
    str | None,
    option("--preset", "NAME", METHOD_PANEL, "Start from a paper's settings, for 0-255 images."),
]
AxesOption = Annotated[
    str | None,
    option(
        "--axes",
        "LETTERS",
        IMAGE_PANEL,
        "One for each axis, such as TYX. Z, Y and X are smoothed across. By default, the file's.",
    ),
]
SpacingOption = Annotated[
    str | None,
    option(
        "--spacing",
        "Z,Y,X",
        IMAGE_PANEL,
        "The pixel size along each spatial axis, such as 2,0.5,0.5. By default, the file's.",
    ),
]
PaddingOption = Annotated[
    str | None,
    option(
        "--padding",
        "VALUES|none",
        IMAGE_PANEL,
        "Pixels of these values hold no measurement, and stay as they are. By default, a DICOM's.",
    ),
]


def chosen_method(
    name: str | None, settings: list[str] | None = None, preset: str | None = None
) -> "Method":
    """The method that `--method`, `--preset` and `--set` spell. With no name, Auto."""
    from ..methods.across_channels import using_channels
    from ..methods.across_time import using_frames
    from ..solver.method import method_named

    kind = method_named(name or "auto")
    if "methods" in kind.model_fields:
        raise ValueError(f"A {kind.name} method is made of others. Give it with --recipe.")
    presets = {title.lower(): title for title in kind.presets}
    base = kind.preset(presets.get(preset.lower(), preset)) if preset else kind()
    values = parsed_settings(kind, settings or [])
    # Any method may use neighbouring frames or all channels, though only Auto has such settings.
    uses = {"across_time": using_frames, "across_channels": using_channels}
    wanted = [key for key in uses if key not in kind.model_fields and _is_on(key, values)]
    for key in values.keys() - kind.model_fields.keys():
        if name is None:
            raise ValueError(f"--set {key} needs a --method. `pde-denoise methods` lists them.")
        known = ", ".join(kind.model_fields) or "none"
        raise ValueError(f"{kind.__name__}: unknown key {key!r}; the known ones are {known}.")
    method = base.replace(**values)
    for key in wanted:
        method = uses[key](method)
    return method


def _is_on(key: str, values: dict[str, Any]) -> bool:
    """Takes the setting out of `values`."""
    if (text := values.pop(key, "false").lower()) not in ("true", "false"):
        raise ValueError(f"{key} is true or false, not {text!r}.")
    return text == "true"


def guided(method: "Method", guide: int | None) -> "Method":
    """The method as `--guide` has it."""
    from ..methods.across_channels import AcrossChannels, channel_by_channel

    return method if guide is None else AcrossChannels(channel_by_channel(method), guide=guide)


def parsed_settings(kind: "type[Method]", texts: list[str]) -> dict[str, Any]:
    """From KEY=VALUE. The method itself turns text into numbers, and checks them."""
    declared = {setting.name: setting for setting in kind.settings()}
    values: dict[str, Any] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        key = key.replace("-", "_")
        if not (key and equals and value):
            raise ValueError(f"--set takes KEY=VALUE, such as time=5, not {text!r}.")
        if key in values:
            raise ValueError(f"--set gives {key} twice. Keep one.")
        setting = declared.get(key)
        if setting and setting.choices:
            spelt = {str(choice).lower(): choice for choice in setting.choices}
            if (choice := value.lower().replace("-", "_")) in spelt:
                values[key] = spelt[choice]
                continue
        if setting and setting.estimated and value.lower() in UNSET:
            values[key] = None
        else:
            values[key] = parsed_numbers(value, key) if setting and setting.kind is tuple else value
    return values


def parsed_numbers(text: str, what: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in text.strip("()[] ").replace(",", " ").split())
    except ValueError:
        raise ValueError(f"{what} takes numbers with commas between, not {text!r}.") from None


def parsed_padding(text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    return () if text.lower() == "none" else parsed_numbers(text, "--padding")


def chosen_recipe(text: str, before_estimates: bool = False) -> "Recipe":
    """From a path, or from the JSON itself."""
    from ..files.denoising.carry_over import as_asked
    from ..files.reading import read_recipe
    from ..solver.recipe import Recipe

    if text.lstrip().startswith("{"):
        return Recipe.from_json(text)
    return (as_asked if before_estimates else read_recipe)(Path(text).expanduser())


def overridden(image: "ImageFile", axes: str | None, spacing: str | None) -> "ImageFile":
    """The image as `--axes` and `--spacing` describe it."""
    image = image if axes is None else image.with_axes(axes)
    return image if spacing is None else image.with_spacing(parsed_numbers(spacing, "--spacing"))
