"""The `napari-oped` command."""

from napari_oped.cli.command import main

__all__ = ["main"]
