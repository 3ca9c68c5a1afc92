"""The designopt command: how its process starts and ends, and how failures become exit statuses."""

import functools
import gc
import logging
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any, NoReturn

import click

from designopt._cli.amend import amend
from designopt._cli.compare import compare
from designopt._cli.evaluate import evaluate
from designopt._cli.examples import examples
from designopt._cli.export import export
from designopt._cli.fit import fit
from designopt._cli.generate import generate
from designopt._cli.help_layout import write_commands
from designopt._cli.krige import krige
from designopt._cli.other_words import usage_message
from designopt._cli.plot_size import plot_size
from designopt._cli.power import power
from designopt._cli.serve import serve
from designopt._cli.simulate import simulate
from designopt._cli.spelling import as_flag
from designopt._cli.sweep import sweep
from designopt._cli.variogram import variogram
from designopt._messages import LOG, InputError, InputWarning, RuleError, doubt, spelt_by, worded
from designopt._version import VERSION

BROKEN_RULE, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_commands(self.commands, formatter)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _note_repeats(command, ctx, rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        with spelt_by(lambda setting: as_flag(setting, ctx.invoked_subcommand)):
            try:
                with _messages():
                    return super().invoke(ctx)
            except click.UsageError as error:
                _fail(f"{usage_message(error)} See --help.", BAD_INPUT)
            except InputError as error:
                _fail(worded(error.message), BAD_INPUT)
            except RuleError as error:
                _fail(worded(error.message), BROKEN_RULE)
            except MemoryError:
                _fail(
                    "the trial needs more memory than is available; split it into smaller trials",
                    BAD_INPUT,
                )
            except KeyboardInterrupt:
                _fail("interrupted; nothing more was written", INTERRUPTED)


def _note_repeats(command: click.Command, parent: click.Context, args: list[str]) -> None:
    """Click keeps the last of a flag's values, and says nothing."""
    values, _, order = command.make_parser(click.Context(command, parent)).parse_args(list(args))
    for flag, times in Counter(order).items():
        if times > 1 and isinstance(flag, click.Option) and not flag.multiple:
            last = "" if flag.is_flag else f", {values[flag.name or '']},"
            doubt(f"{flag.opts[-1]} is given {times} times, and only the last{last} counts")


@contextmanager
def _messages() -> Iterator[None]:
    """Print each note, and each report of what was read, once."""
    say = functools.cache(_say)

    class Reports(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say("Read", record.getMessage())

    level, handler = LOG.level, Reports()
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda warning, *_, **__: say(
                "Note", worded(getattr(warning, "message", str(warning)))
            )
            yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


def _say(kind: str, message: str) -> None:
    # Messages quote users' files, whose control characters must not reach the terminal.
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message)
    click.echo(f"{kind}: {shown}", err=True)


def _fail(message: str, status: int) -> NoReturn:
    _say("Error", message)
    raise click.exceptions.Exit(status)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="designopt")
def main() -> None:
    """Make field plans for variety and agronomy trials, and analyse their harvests.

    Most trials need two commands: "generate" before sowing, and "fit" after the harvest has been
    entered in the field book. To work in a web browser instead, run "designopt serve". For the
    options of a command, run "designopt COMMAND --help".

    \b
    Example:
      designopt generate --treatments 30 --reps 4 --rows 12 --cols 10 --traits yield -o book.xlsx
      designopt fit book.xlsx --response yield
    """


for _command in (
    generate,
    serve,
    evaluate,
    export,
    amend,
    compare,
    sweep,
    fit,
    variogram,
    krige,
    simulate,
    plot_size,
    power,
    examples,
):
    main.add_command(_command)


def run() -> None:
    """The program's entry point."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write a file or a pipe in its old code page. A name that a terminal
            # cannot show is no failure.
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")
    # Importing Numba makes many objects that live to the end. Looking among them for garbage,
    # then and at exit, would slow every command.
    gc.set_threshold(1_000_000)
    plans = sys.argv[1:2] in (["generate"], ["evaluate"]) and not {"-h", "--help"} & set(sys.argv)
    if plans:
        _load_lapack_alone()
    try:
        main(prog_name="designopt", windows_expand_args=False)  # x*y is a product, and no pattern
    except SystemExit as leaving:
        # After Ctrl-C a worker may be deep in one matrix product, which a normal exit would wait
        # for. After a plan, all files are closed, and taking Numba apart would only cost time.
        if leaving.code == INTERRUPTED or (plans and leaving.code == 0):
            with suppress(OSError):  # such as a closed pipe, which the normal exit reports
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(int(leaving.code or 0))
        gc.freeze()
        raise


def _load_lapack_alone() -> None:
    """Load SciPy's BLAS and LAPACK without the rest of scipy.linalg.

    The search and Numba need only these two, and the rest is a fifth of the whole start-up. Where
    they cannot be loaded alone, the usual import takes over. This is for a process of our own,
    and not for the library.
    """
    import scipy

    folder = [str(Path(scipy.__file__).with_name("linalg"))]
    for name in ("scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"):
        spec = PathFinder.find_spec(name, folder)
        if spec is None or spec.loader is None or "scipy.linalg" in sys.modules:
            return
        try:
            spec.loader.exec_module(module := module_from_spec(spec))
        except ImportError:
            return
        sys.modules[name] = module
