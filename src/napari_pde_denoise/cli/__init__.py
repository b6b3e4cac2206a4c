"""The `pde-denoise` command. Each subcommand imports what it needs when it runs."""

from .app import main

__all__ = ["main"]
