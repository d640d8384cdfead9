"""The entry point."""

from collections.abc import Sequence
from importlib import import_module

from popdyn._command._arguments import parser
from popdyn._command._console import BAD_INPUT, INTERRUPTED, Console
from popdyn._layout._checks import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    options, console = parser().parse_args(arguments), Console()
    try:
        with console.taking_warnings():
            return import_module(f"popdyn._command._{options.command}").run(options, console)
    except InputError as error:
        console.refuse(error)
    except OSError as error:
        console.refuse(f"{error.filename}: {error.strerror}" if error.filename else error)
    except KeyboardInterrupt:
        console.refuse("interrupted")
        return INTERRUPTED
    return BAD_INPUT
