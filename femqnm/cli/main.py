"""The `femqnm` command. Only the chosen subcommand is imported, so help is instant."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from femqnm import __version__
from femqnm.cells.keys import choice, suggestion
from femqnm.cli.ranks import on_ranks
from femqnm.errors import AccuracyWarning, InputError, SolverError

COMMANDS = {
    "design": "find dimensions that meet a filter specification, and verify them",
    "verify": "judge a design again: on other plies, over other angles, or retuned",
    "modes": "find a cell's resonances: poles, Q and port couplings",
    "sweep": "solve a cell's S parameters over a band",
    "angles": "solve a cell's S parameters at several angles of incidence",
    "scan": "solve a cell's S parameters over a grid of its parameters",
    "converge": "solve a cell's modes or S on ever finer meshes, and show the error",
    "tolerance": "estimate sensitivities and manufacturing yield",
    "fields": "write a mode's field, or a driven one",
    "mesh": "write a cell's mesh",
    "export": "write a cell's layout or solid model",
    "laminates": "list the stock cores and bondplies",
    "new": "write a bundled cell or design file to start from",
    "doctor": "check the installation",
}
_LEVELS = ("draft", "normal", "fine")
_TO_ANY_ACCURACY = ("modes", "sweep", "angles")
_WITHOUT_LEVEL = ("converge", "laminates", "new", "doctor")
_EPILOG = """\
Start with:  femqnm design design-elliptic3 -o out
Bare lengths are in mm and frequencies in GHz.
Exit status: 0 done, 1 the solver failed, 2 bad input, 3 the design missed its specification."""


class _Parser(argparse.ArgumentParser):
    """Reports bad arguments in one line, as any other bad input is."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _top_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="femqnm",
        usage="femqnm COMMAND [--help] ...",
        description=f"Design and solve periodic metasurface filters.\n\ncommands:\n{listing}",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"femqnm {__version__}")
    return parser


def _level_or_number(text: str) -> str | float:
    if text.lower() in _LEVELS:
        return text.lower()
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give {', '.join(_LEVELS)}, or a number such as 1e-4, not {text!r}"
        ) from None


def _run_command(name: str, arguments: Sequence[str]) -> int:
    module = import_module(f"femqnm.cli.commands.{name}")
    description = f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}."
    parser = _Parser(prog=f"femqnm {name}", description=description, allow_abbrev=False)
    module.add_arguments(parser)
    if name in _TO_ANY_ACCURACY:
        parser.add_argument(
            "--accuracy",
            type=_level_or_number,
            default="normal",
            metavar="LEVEL|ERROR",
            help="draft, normal or fine (default: normal); or the largest error of complex S or "
            "relative error of a pole, such as 1e-4, to refine until that is reached",
        )
    elif name not in _WITHOUT_LEVEL:
        parser.add_argument(
            "--accuracy",
            type=str.lower,
            choices=_LEVELS,
            default=None if name == "design" else "normal",  # a design file may set its own
            help="how fine the mesh is (default: normal)",
        )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    args, unknown = parser.parse_known_args(arguments)
    if unknown:
        options = [option for option in parser._option_string_actions if option.startswith("--")]
        hint = 'Put quotes round a value with a space in it, such as "10 GHz".'
        if unknown[0].startswith("-"):
            hint = suggestion(unknown[0], options)
        raise InputError(f"femqnm {name} does not take {unknown[0]!r}. {hint}")
    return int(module.run(args))


def _dispatch(arguments: Sequence[str]) -> int:
    if arguments and arguments[0] == "help":
        arguments = [*arguments[1:2], "--help"]
    if arguments and not arguments[0].startswith("-"):
        return _run_command(choice(arguments[0], COMMANDS, "command"), arguments[1:])
    parser = _top_parser()
    if parser.parse_known_args(arguments)[1]:
        parser.error("the command comes first, then its options")
    parser.print_help(sys.stderr)
    return 2


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"femqnm: warning: {message}", file=sys.stderr)


def _explain(error: Exception) -> tuple[int, str]:
    """The exit status and the message for a failure."""
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, SolverError):
        return 1, str(error)
    if isinstance(error, MemoryError):
        return 1, "out of memory. Try --accuracy draft, or fewer points."
    if isinstance(error, OSError) and error.filename is not None:
        return 2, f"{error.filename}: {error.strerror}."
    return 1, (
        f"unexpected {type(error).__name__}: {error}\n"
        "`femqnm doctor` checks the installation, and FEMQNM_DEBUG=1 shows where this arose."
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a title may not suit the console
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("default", AccuracyWarning)
            status = (
                on_ranks(_dispatch, sys.argv[1:]) if arguments is None else _dispatch(arguments)
            )
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("\nfemqnm: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("FEMQNM_DEBUG"):
            raise
        status, message = _explain(error)
        print(f"femqnm: error: {message}", file=sys.stderr)
        return status
