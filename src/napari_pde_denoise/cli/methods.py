"""`pde-denoise methods`. Everything it shows comes from the methods' own declarations."""

import inspect
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

if TYPE_CHECKING:
    from rich.console import Console

    from ..solver.method import Method
    from ..solver.settings import Setting


class ListsMethods(TyperCommand):
    """A command that knows the methods, but imports them only when it has to.

    Its help ends with them, and a setting that is true or false may be given as a flag.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {name: each for each in self.get_params(ctx) for name in each.opts}
        spelt, words = [], iter(args)
        for word in words:
            if word == "--":
                spelt += [word, *words]
            elif word in options:
                spelt += [word, *islice(words, not getattr(options[word], "is_flag", False))]
            elif word.startswith("--") and "=" not in word and word in (flags := _flags()):
                spelt += ["--set", flags[word]]
            else:
                spelt.append(word)
        return super().parse_args(ctx, spelt)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from ..solver.method import registered

        own = (each for each in registered()["auto"].settings() if each.kind is bool)
        self.epilog = "\n\n".join(
            [
                *(f"`{_flag(setting)}`: {setting.help}" for setting in own),
                "Any setting that is true or false may be given as `--KEY` or `--no-KEY`. "
                "`--across-time` and `--across-channels` go with other methods than Auto too.",
                f"Methods: {', '.join(registered())}.",
            ]
        )
        super().format_help(ctx, formatter)


def _flag(setting: "Setting") -> str:
    """With its opposite, where that would change something."""
    name = setting.name.replace("_", "-")
    return f"--{name}" + f" / --no-{name}" * (setting.default is not False)


def _flags() -> dict[str, str]:
    """What each flag gives to `--set`."""
    from ..solver.method import registered

    names = {s.name for kind in registered().values() for s in kind.settings() if s.kind is bool}
    return {
        f"--{prefix}{name.replace('_', '-')}": f"{name}={value}"
        for name in {"across_time", "across_channels", *names}
        for prefix, value in (("", "true"), ("no-", "false"))
    }


def methods(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="The method to explain.")
    ] = None,
) -> None:
    """List the methods, or explain one with its settings and presets."""
    from rich.console import Console

    from ..solver.method import method_named

    console = Console(markup=False, highlight=False)
    if name is None:
        _list(console)
    else:
        _explain(console, method_named(name))


def _list(console: "Console") -> None:
    from ..solver.method import Family, registered

    width = max(map(len, registered()))
    for family in Family:
        console.print(family.value, style="bold")
        _table(console, [(n.ljust(width), kind.title) for n, kind in registered(family).items()])
    console.print("`pde-denoise methods NAME` explains one.")


def _explain(console: "Console", kind: "type[Method]") -> None:
    from rich.markdown import Markdown

    from ..processing.snippets import summary

    console.print(f"{kind.name}: {kind.title}\n", style="bold")
    console.print(Markdown(inspect.getdoc(kind) or ""), "")
    if kind.settings() and "methods" not in kind.model_fields:
        console.print("Settings, for --set KEY=VALUE", style="bold")
        _table(console, [(item.name, f"{item.help}\n{_values(item)}") for item in kind.settings()])
    if kind.presets:
        console.print("Presets, for --preset NAME", style="bold")
        _table(console, [(name, summary(kind.preset(name))) for name in kind.presets])


def _values(setting: "Setting") -> str:
    default = "auto" if setting.default is None else str(setting.default).lower()
    parts = [
        f"default {default}",
        " | ".join(map(str, setting.choices)),
        setting.limits,
        setting.unit and f"in {setting.unit}",
    ]
    return f"[{'; '.join(filter(None, parts))}]"


def _table(console: "Console", rows: list[tuple[str, str]]) -> None:
    from rich.padding import Padding
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    console.print(Padding(table, (0, 0, 1, 2), expand=False))
