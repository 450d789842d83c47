"""``mne-artifacts stream``: clean an LSL stream until Ctrl-C, or for a given duration.

The command connects to the stream, and either fits a cleaner on its first seconds or opens a saved
one. It then publishes the cleaned samples as a second stream. If the source falls silent, it waits
and reconnects.
"""

import signal
import sys
import threading
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager

from .._log import Messages, collecting
from .._typing import Array
from ..estimators.pipeline import CleaningPipeline, as_chain
from ..evaluate.steps import own_steps
from ..io.assembly import Column
from ..io.lsl import relay
from ..io.lsl.connection import Inlet, Outlet
from ..io.reading import check_options, name_channels
from ..io.saved import read_estimator
from ..io.source import Options
from .cleaning import build_chain, tell_warnings

# This much of a stream is needed to tell its unit.
_MIN_OPENING_DURATION = 1.0  # s
# A source that sends no samples for this long counts as gone.
_MAX_SILENCE = 1.0  # s
# The status is shown this often on a terminal, and this often in a log.
_TERMINAL_INTERVAL = 0.2  # s
_LOG_INTERVAL = 5.0  # s


class Status:
    """A line on standard error. On a terminal it is overwritten."""

    def __init__(self) -> None:
        self.is_terminal = sys.stderr.isatty()
        self.state = ""
        self.next_time = 0.0

    def show(self, state: str, detail: str = "") -> None:
        """Show a new state at once, and new details now and then."""
        if state == self.state and time.monotonic() <= self.next_time:
            return
        line = f"{state}: {detail}" if detail else state
        if self.is_terminal:
            print(f"\r{line:<79}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
        self.state = state
        interval = _TERMINAL_INTERVAL if self.is_terminal else _LOG_INTERVAL
        self.next_time = time.monotonic() + interval

    def end(self) -> None:
        """Leave the line, so that later output starts on a new one."""
        if self.is_terminal and self.state:
            print(file=sys.stderr)
        self.state = ""


def _cleaner(args: Namespace) -> CleaningPipeline:
    """Return the chain, once all options are known to be right."""
    check_options(Options(unit=args.unit))
    fit_options = (args.steps, args.strength, args.parameters, args.eog, args.ecg, args.bad)
    if args.cleaner and any(fit_options):
        raise ValueError(
            "A saved cleaner brings its own steps and channels. Drop --steps, --strength, --set, "
            "--eog, --ecg and --bad."
        )
    chain = (
        as_chain(read_estimator(args.cleaner))
        if args.cleaner
        else build_chain(args.steps, args.strength, args.parameters)
    )
    for step in own_steps(chain):
        if step.method.why_not_live:
            raise ValueError(
                f"{type(step).__name__} cannot clean a stream: {step.method.why_not_live}."
            )
    return chain


def _columns(inlet: Inlet, names: list[str] | None) -> list[Column]:
    """Return the stream's channels, under the names of ``--channels`` if that is given."""
    if names is None:
        return inlet.columns
    if len(names) != len(inlet.columns):
        raise ValueError(f"--channels gives {len(names)} names for {len(inlet.columns)} channels.")
    return relay.renamed(inlet.columns, names)


def _pull(inlet: Inlet, status: Status) -> relay.Pieces:
    """Return the next samples, or none if the source has been silent for a while."""
    deadline = time.monotonic() + _MAX_SILENCE
    while time.monotonic() < deadline:
        data, stamps = inlet.pull()
        if len(stamps):
            return [(data, stamps)]
        if inlet.is_lost:
            break
    status.show(f"Waiting for {inlet.name!r}")
    return []


def _gather(inlet: Inlet, seconds: float, state: str, status: Status) -> relay.Pieces:
    """Collect some seconds of samples, and show the progress under the name `state`."""
    pieces: list[tuple[Array, Array]] = []
    count = 0
    while count < seconds * inlet.sfreq:
        new = _pull(inlet, status)
        if not new:
            inlet.reconnect()
            continue
        pieces += new
        count += len(new[0][1])
        status.show(state, f"{count / inlet.sfreq:.0f} of {seconds:g} s")
    return pieces


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Let Ctrl-C set a flag, so that it cannot tear a chunk apart."""
    stop = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _serve(
    inlet: Inlet,
    outlet: Outlet,
    cleaning: relay.Relay,
    status: Status,
    waiting: relay.Pieces,
    duration: float | None,
) -> None:
    """Clean the `waiting` samples and all later ones, up to `duration` seconds of signal."""
    n_wanted = sys.maxsize if duration is None else max(1, round(duration * inlet.sfreq))
    n_done = 0
    n_by_artifact = Counter[str]()
    with _interruption() as stop:
        while n_done < n_wanted and not stop.is_set():
            pieces = waiting or _pull(inlet, status)
            waiting = []
            if not pieces:
                outlet.push(*cleaning.flush())
                inlet.reconnect()
                continue
            data, stamps = pieces[0]
            n_new = min(len(stamps), n_wanted - n_done)
            outlet.push(*cleaning.push(data[:, :n_new], stamps[:n_new]))
            n_done += n_new
            n_by_artifact.update(dict.fromkeys(cleaning.stream.artifacts, n_new))
            shares = "".join(
                f", {label} {count / n_done:.0%}" for label, count in sorted(n_by_artifact.items())
            )
            status.show("Cleaning", f"{n_done / inlet.sfreq:.0f} s{shares}")


def _start(
    args: Namespace, cleaner: CleaningPipeline, inlet: Inlet, status: Status
) -> tuple[relay.Relay, relay.Pieces]:
    """Calibrate. Also return the samples that have come and are still to be cleaned."""
    columns = _columns(inlet, args.channels)
    messages = Messages()
    if args.cleaner:
        opening = _gather(inlet, _MIN_OPENING_DURATION, "Connecting", status)
    else:
        relay.check_has_eeg(args.name, columns)
        seconds = max(args.calibrate, _MIN_OPENING_DURATION)
        opening = _gather(inlet, seconds, "Calibrating", status)
    x, stamps = relay.joined(opening)
    status.end()
    with collecting(messages):
        columns = relay.with_units(columns, x, inlet.sfreq, args.unit)
        if not args.cleaner:
            raw = relay.as_raw(args.name, columns, x, stamps, inlet.sfreq)
            name_channels(raw, args.eog, args.ecg, args.bad)
            cleaner.fit_transform(raw)  # which warns of what it would leave in
        cleaning = relay.Relay(
            cleaner, args.name, columns, x, inlet.sfreq, args.delay, not args.cleaner
        )
    print(*messages.notes, sep="\n", flush=True)
    tell_warnings(messages)
    return cleaning, [(x, stamps)] if args.cleaner else []


def run(args: Namespace) -> int:
    """Publish the cleaned stream. Ending it with Ctrl-C is no error."""
    status = Status()
    try:
        cleaner = _cleaner(args)
        with closing(Inlet(args.name, args.wait)) as inlet:
            cleaning, waiting = _start(args, cleaner, inlet, status)
            name = f"{args.name}-clean"
            outlet = Outlet(name, inlet)
            print(f"Publishing {name!r}. Press Ctrl-C to stop.", flush=True)
            _serve(inlet, outlet, cleaning, status, waiting, args.duration)
            outlet.push(*cleaning.flush())
            outlet.close()
    except KeyboardInterrupt:
        pass
    finally:
        status.end()
    print("Stopped.")
    return 0
