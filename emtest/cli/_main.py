"""Run a subcommand, and turn each way it can fail into one line and an exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from pkgutil import resolve_name

import emtest
from emtest.cli._console import BAD_INPUT, USER_ERRORS, complain
from emtest.cli._files import abandon_outputs

_INTERRUPTED = 130
_PIPE_CLOSED = 141
_OWN_MODULES = {"run": "_run:execute", "permute": "_permute:execute"}
_STOPS = (signal.SIGINT, signal.SIGTERM)


def _quit(number: int, _: object) -> None:
    """At once: an exception would wait for the threads, and an import or LLVM can swallow it."""
    abandon_outputs()
    if os.isatty(2):
        os.write(2, b"\n")
    os._exit(128 + number)


def _take_over_process(undo: ExitStack) -> None:
    # Importing Numba makes many objects that last; scanning them costs a fifth of a short run.
    undo.callback(gc.set_threshold, *gc.get_threshold())
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for number in _STOPS if threading.current_thread() is threading.main_thread() else ():
        if signal.getsignal(number) not in (signal.SIG_IGN, None):
            undo.callback(signal.signal, number, signal.signal(number, _quit))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _dispatch(arguments: Sequence[str] | None) -> int:
    from emtest.cli._parser import build_parser

    try:
        options = build_parser().parse_args(arguments)
        if options.command == "compile":
            count = emtest.compile_kernels(progress=True)
            print(f"All {count} kernels are compiled for this machine.")
            return 0
        # Imported late, so that --help does not wait for Numba.
        name = _OWN_MODULES.get(options.command, f"_simulations:{options.command}")
        return int(resolve_name(f"emtest.cli.{name}")(options))
    finally:
        sys.stdout.flush()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    arguments : sequence of str, optional
        What follows ``emtest`` on the command line. The default is the process's own.

    Returns
    -------
    int
        The exit status: 0 if the analysis ran, and 2 for bad input.

    See Also
    --------
    emtest.evidence, emtest.permutation_test : What ``run`` and ``permute`` call.

    Examples
    --------
    >>> from emtest.cli import main
    >>> main(["demo"])  # doctest: +ELLIPSIS
    EM-test on simulated data: 2,749 z-scores, with seed 0
    ...
    0
    """
    try:
        with ExitStack() as undo:
            if arguments is None:
                _take_over_process(undo)
            return _dispatch(arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return _PIPE_CLOSED
    except USER_ERRORS as error:
        complain(error)
        return BAD_INPUT
