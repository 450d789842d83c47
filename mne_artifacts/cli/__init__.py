"""The ``mne-artifacts`` command. Nothing heavy is imported until a subcommand runs."""

import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module

from .advice import in_options
from .arguments import build_parser

__all__ = ["main"]


def describe(error: BaseException) -> str:
    """Return an error as one line."""
    text = in_options(" ".join(str(error).split()))
    if isinstance(error, MemoryError):
        return "Out of memory. Write FIF, which is done in pieces, or clean fewer channels."
    if isinstance(error, OSError) and error.errno:
        place = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror}{place}. Check the free space and the permissions."
    expected = isinstance(error, ValueError | OSError | ImportError)
    return text if expected and text else f"{type(error).__name__}: {text}"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str | None
        The arguments. None takes those of the process.

    Returns
    -------
    status : int
        0 on success, 1 on an error, 130 when interrupted.
    """
    args = build_parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # A name that the terminal cannot show is escaped.
                stream.reconfigure(errors="backslashreplace")
    try:
        with import_module("mne").use_log_level("warning"):
            return int(import_module(f".{args.command}", __name__).run(args))
    except KeyboardInterrupt:
        print("mne-artifacts: interrupted; no partial file was left.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 1
    except Exception as error:
        print(f"mne-artifacts: error: {describe(error)}", file=sys.stderr)
        return 1
