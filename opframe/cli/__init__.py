"""The ``opframe`` command: a thin layer over the library, with one module for each subcommand.

Start with `solve`, which shows how a subcommand declares its options and runs.
"""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import opframe


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"opframe: error: {message} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in {"strict", "surrogateescape"}:
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _report("warning", message)
            options = _parser().parse_args(arguments)
            return int(options.run(options))
    except (KeyboardInterrupt, Exception) as error:
        if _was_interrupted(error):
            _report("error", "interrupted")
            return 130
        if not isinstance(error, opframe.OpframeError | OSError | MemoryError):
            raise
        _report("error", error)
        return 1


def _was_interrupted(error: BaseException | None) -> bool:
    """An import that Ctrl-C breaks off may raise an error of its own."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt)
        or _was_interrupted(error.__cause__ or error.__context__)
    )


def _parser() -> _Parser:
    # These take long to load, and so are loaded where Ctrl-C is caught.
    from opframe.cli import energy, reproduce, solve, verify

    parser = _Parser(prog="opframe", description="Operators on Hilbert spaces.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"opframe {opframe.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    modules = {"solve": solve, "energy": energy, "verify": verify, "reproduce": reproduce}
    for name, module in modules.items():
        summary = module.__doc__
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _report(kind: str, message: object) -> None:
    print(f"opframe: {kind}: {' '.join(str(message).split()) or repr(message)}", file=sys.stderr)
