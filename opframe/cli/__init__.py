"""The ``opframe`` command: a thin layer over the library, with one module for each subcommand."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import opframe
from opframe.cli import reproduce, solve, verify


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"opframe: error: {message} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    parser = _Parser(prog="opframe", description="Operators on Hilbert spaces.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"opframe {opframe.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in {"solve": solve, "verify": verify, "reproduce": reproduce}.items():
        summary = module.__doc__
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _report("warning", message)
            return int(options.run(options))
    except (opframe.OpframeError, OSError, MemoryError) as error:
        _report("error", error)
        return 1
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130


def _report(kind: str, message: object) -> None:
    print(f"opframe: {kind}: {' '.join(str(message).split()) or repr(message)}", file=sys.stderr)
