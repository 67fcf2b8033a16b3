"""`python -m workbench.checker DIR`: check a report's certificates, and load nothing but the checker."""

import io
import sys
from argparse import ArgumentParser

from workbench.checker.report import Report, check_proofs, summary


def main() -> int:
    """The exit status: 0 if every check passes, 1 if one fails, and 2 if the folder is no report."""
    parser = ArgumentParser(
        prog="python -m workbench.checker",
        description="Check each certificate of a report against the loop that is saved with it.",
    )
    parser.add_argument("folder", metavar="DIR", help="a report folder")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may hold letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        checks = list(check_proofs(Report(parser.parse_args().folder)))
    except FileNotFoundError as error:
        parser.error(str(error))
    print(*checks, summary(checks, proofs_only=True), sep="\n")
    return 0 if all(check.passed for check in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
