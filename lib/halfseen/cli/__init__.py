"""The `halfseen` command."""

from halfseen.cli.commands import app, main

__all__ = ["app", "main"]
