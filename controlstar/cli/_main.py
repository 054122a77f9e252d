"""From the command line to an exit status. Warnings and errors take one line each."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import NoReturn

from ..core._errors import collected_warnings
from . import _decay, _waves
from ._output import check_outputs

_ERROR, _INTERRUPTED = 2, 130

_KEYWORDS = (
    "struct|length|index_base|units|axis|positions|quantity|directions?|left|right|rayleigh|loss"
    "|spacing"
)


class CommandError(Exception):
    """The command could not do its work. The message is one line, in terms of its flags."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CommandError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="controlstar", description="Waves and decay rates of railway track.")
    try:
        parser.add_argument("--version", action="version", version=version("controlstar"))
    except PackageNotFoundError:  # it runs from a clone
        parser.set_defaults(version=None)
    commands = parser.add_subparsers(required=True, metavar="{waves,decay-rate}")
    for name, module in ("waves", _waves), ("decay-rate", _decay):
        command = commands.add_parser(
            name,
            help=module.HELP.partition("\n")[0],
            description=module.HELP,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(work=module.work)
    return parser


def _with_flags(message: str) -> str:
    """Rewrite on one line the keywords that a message recommends as flags."""
    message = re.sub(r"names=\{'(\w+)': '?(.*?)'?\}", r"--names \1=\2", " ".join(message.split()))
    message = message.replace("decibels=True", "--decibels")
    message = message.replace("decibels=False", "--no-decibels")
    message = message.replace("direction= for one", "--direction, or --component, for one")
    message = re.sub(r"ignore=\[(.*?)\]", r"--ignore \1", message)
    message = re.sub(rf"\b({_KEYWORDS})=(?=[\w'])", r"--\1 ", message)
    return re.sub(rf"\b({_KEYWORDS})=", r"--\1", message).replace("--index_base", "--index-base")


def run(arguments: Sequence[str]) -> int:
    """Run the command, and return 0, or 1 for a limit that is not met. Raise `CommandError`."""
    options = _parser().parse_args(arguments)
    with collected_warnings() as doubts:
        try:
            check_outputs(options)
            return int(options.work(options))
        except BrokenPipeError as cause:
            raise CommandError("Cannot write the output: its pipe was closed.") from cause
        except OSError as cause:
            verb = "write" if cause.filename in map(str, (options.csv, options.plot)) else "read"
            what = cause.filename or options.path
            raise CommandError(f"Cannot {verb} {what}: {cause.strerror or cause}.") from cause
        except Exception as cause:  # any traceback would end with the status of a failed limit
            message, path = _with_flags(str(cause) or type(cause).__name__), str(options.path or "")
            raise CommandError(message if path in message else f"{path}: {message}") from cause
        finally:
            for doubt in dict.fromkeys(doubts):
                print(f"warning: {_with_flags(doubt)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 1 for a failed limit, or 2 for an error."""
    try:
        return run(sys.argv[1:] if arguments is None else arguments)
    except CommandError as cause:
        print(f"controlstar: error: {cause}", file=sys.stderr)
        return _ERROR
    except KeyboardInterrupt:
        print("controlstar: interrupted", file=sys.stderr)
        return _INTERRUPTED
