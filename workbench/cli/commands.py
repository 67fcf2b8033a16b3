"""The commands and their exit status."""

import atexit
import gc
import io
import json
import signal
import sys
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

import workbench
from workbench.cli import examples, terminal
from workbench.support.errors import DesignError

FAILED = 1
BAD_INPUT = 2

app = typer.Typer(
    help="Design, compare and certify feedback controllers for a nonlinear plant.\n\n"
    "Exit status: 0 done; 1 a requirement (--check) or a certificate (verify) fails; 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.command()
def run(
    design: Annotated[Path, typer.Argument(help="The design file.", metavar="DESIGN.toml")],
    out: Annotated[Path | None, typer.Option(help="Default: reports/<design name>.", metavar="DIR")] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if a requirement fails.")] = False,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also write report.pdf.")] = False,
    static: Annotated[bool, typer.Option("--static", help="A smaller page, without zooming.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(help="Run studies on a dask cluster.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Run a design, and write its report."""
    with terminal.progress(f"reading {design}"):
        from workbench.results.folder import ReportFolder

        loaded = workbench.load(design)
        folder = out or _report_folder(design)
        planned = {"report.html": None, "results.json": None}  # their content is not known yet
        if pdf:
            planned["report.pdf"] = None
        ReportFolder(folder, design).check({**planned, "design.toml": str(loaded.text).encode()})
        results = workbench.run(loaded, scheduler=scheduler, reuse=True)
        page = results.write(folder, pdf=pdf, static=static)
    terminal.show_results(results, check)
    terminal.say(f"Report: {page}" + (f" and {page.with_suffix('.pdf')}" if pdf else ""))
    if check and results.failures:
        raise typer.Exit(FAILED)


@app.command()
def serve(
    design: Annotated[Path, typer.Argument(help="The design file.", metavar="DESIGN.toml")],
    port: Annotated[
        int, typer.Option(help="Default: a free one.", metavar="N", min=0, max=65535, show_default=False)
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="For Report. Default: reports/<design name>.", metavar="DIR")
    ] = None,
) -> None:
    """Tune a design by hand, on a local page."""
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        with terminal.progress(f"reading {design}"):
            from workbench.live import workers

            workers.prepare()
            from workbench.live.server import serving

            live = stack.enter_context(serving(design, out or _report_folder(design), port))
        terminal.say(f"Tune {design} at {live.address}\nPress Ctrl-C to stop.")
        sys.stdout.flush()  # a program may be waiting for the address
        if not no_browser:
            live.open_in_browser()
        live.server.serve_forever()


def _report_folder(design: Path) -> Path:
    return Path("reports", design.stem.strip(".") or "design")


@app.command()
def new(
    example: Annotated[str, typer.Argument(help="See `workbench list`.")],
    path: Annotated[Path | None, typer.Argument(help="A file or a folder. Default: here.")] = None,
) -> None:
    """Copy a shipped design, and its table if it has one."""
    files = examples.copy(example, path)
    terminal.say(f"Wrote {' and '.join(map(str, files))}\nNext: workbench run {files[0]}")


@app.command("list")
def catalogue() -> None:
    """List the models, controller families and examples, with their parameters."""
    from workbench.cli.listing import show_catalogue

    show_catalogue()


@app.command()
def verify(
    folder: Annotated[Path, typer.Argument(help="A report folder.", metavar="DIR")],
    proofs_only: Annotated[
        bool, typer.Option("--proofs-only", help="Run only the checker, on the loops that the report saved.")
    ] = False,
) -> None:
    """Re-check a report's certificates, and hold its loops against its design."""
    with terminal.progress(f"checking {folder}"):
        from workbench.checker.report import summary

        checks = workbench.verify(folder, proofs_only=proofs_only)
    for check in checks:
        terminal.say(str(check))
    terminal.say(summary(checks, proofs_only))
    if not all(check.passed for check in checks):
        raise typer.Exit(FAILED)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a design file, for completion in an editor."""
    from workbench.design.schema import schema

    print(json.dumps(schema(), indent=1))


def main() -> None:
    """Run the command line, and turn bad input into a message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name may hold letters that the terminal lacks
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a half-written folder is rolled back
    warnings.simplefilter("ignore", RuntimeWarning)  # an overflow shows as an outcome, or as no figure
    gc.set_threshold(100_000)  # the libraries make a million objects, which a collection would scan in vain
    atexit.register(gc.freeze)  # or the exit spends a second on collecting what the libraries hold
    try:
        app(prog_name="workbench")
    except DesignError as error:
        start = "error: " if len(error.problems) == 1 else f"{len(error.problems)} errors:\n"
        terminal.say(f"{start}{error}", error=True)
        sys.exit(BAD_INPUT)
