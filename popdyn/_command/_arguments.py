"""What the command takes, and its help."""

import argparse
from pathlib import Path

from popdyn._version import VERSION

INPUT_FORMATS = ("asap", "adapt", "sam", "ss3", "saved")
TABLE_FORMATS = ("csv", "xlsx")

_EXIT_CODES = """exit codes:
  0  success
  2  the input or the options cannot be used
  3  a fit has not converged; its files are written all the same, and say why"""


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="popdyn",
        description="Fit a stock assessment from the files of ASAP, ADAPT, SAM or Stock Synthesis.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    main.add_argument("--version", action="version", version=f"popdyn {VERSION}")
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=_EXIT_CODES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a later option would break a script's abbreviation
        )

    fit = command("fit", "fit a model, and write its report, the saved fit and its tables")
    _add_input(fit, with_tables=True)
    fit.add_argument("--out", type=_path, required=True, metavar="DIR", help="the folder for the results")
    fit.add_argument("--retrospective", type=_count, default=0, metavar="N", help="refit without the last 1 to N years")
    fit.add_argument("--jitter", type=_count, default=0, metavar="N", help="refit from N random starts")
    fit.add_argument("--previous", type=_path, metavar="FILE", help="last year's saved fit, for the report to compare")

    _add_input(command("check", "read the input, and say what it holds and what is not supported"), with_tables=False)

    compare = command("compare", "set saved fits side by side")
    compare.add_argument("first", type=_path, metavar="A", help="a saved fit, or a folder that `popdyn fit` wrote")
    compare.add_argument("others", type=_path, nargs="+", metavar="B", help="one or more others")
    compare.add_argument("--out", type=_path, metavar="DIR", help="also write comparison.html and comparison.csv here")
    return main


def _add_input(command: argparse.ArgumentParser, *, with_tables: bool) -> None:
    command.add_argument(
        "path", type=_path, metavar="PATH", help="an ASAP or ADAPT file, a SAM or SS3 folder, or a saved fit"
    )
    tables = "; or xlsx, for a workbook in place of the CSV tables. It may be given once for each"
    command.add_argument(
        "--format",
        action="append",
        default=[],
        type=str.lower,
        choices=INPUT_FORMATS + TABLE_FORMATS * with_tables,
        help=f"the kind of input, if it is not recognised{tables * with_tables}",
    )
    command.add_argument("--config", type=_path, metavar="FILE", help="SAM's configuration, if it is not model.cfg")
    command.add_argument("--encoding", metavar="NAME", help="the code page, if not Unicode or Windows-1252")


def _path(text: str) -> Path:
    if not text:  # an unset variable in a script, which Path would take for the current folder
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more, got {text!r}")
    return int(text)
