"""The grammar of the command line."""

import argparse
from pathlib import Path

from .. import __version__

STEPS = {
    "auto": "AutoCleaner",
    "full": "AutoCleaner",
    "gevd": "GEVDOcularRemover",
    "icarc": "ICARCRemover",
    "wica": "WICARemover",
    "repair": "AutoregressiveRepair",
    "tensor": "TensorCompletionRepair",
    "transients": "TransientRemover",
    "muscle": "MuscleRemover",
    "ws": "WsEMGScorer",
}
_INPUT = "any file that MNE reads, epoched or not; XDF; or a table with a column per channel"


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _steps(text: str) -> list[str]:
    steps = _names(text.lower())
    if not steps or not set(steps) <= set(STEPS):
        raise argparse.ArgumentTypeError(f"got {text!r}; choose from {', '.join(STEPS)}")
    return steps


def _jobs(text: str) -> int:
    if not text.removeprefix("-").isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(
            f"got {text!r}; give a number of jobs, or -1 for all cores"
        )
    return int(text)


def _seconds(text: str) -> float:
    try:
        if 0 <= float(text) < float("inf"):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"got {text!r}; give a time in seconds")


def _duration(text: str) -> float:
    seconds = _seconds(text)
    if seconds == 0:
        raise argparse.ArgumentTypeError(f"got {text!r}; give a time in seconds above 0")
    return seconds


def _setting(text: str) -> str:
    name, _, value = text.partition("=")
    if not name.strip().isidentifier() or not value.strip():
        raise argparse.ArgumentTypeError(f"got {text!r}; give NAME=VALUE, as in eyes__saccades=all")
    return f"{name.strip()}={value.strip()}"


def _file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sfreq", type=float, metavar="HZ", help="the rate of a table that does not give it"
    )
    parser.add_argument(
        "--unit", metavar="UNIT", help="V, mV, uV or nV, for a file that names none and for XDF"
    )
    parser.add_argument(
        "--channels",
        type=_names,
        metavar="NAMES",
        help="names for the EEG channels in their order, or for all, separated by commas",
    )
    parser.add_argument("--stream", metavar="NAME", help="the stream to read from an XDF file")
    parser.add_argument(
        "--data-format",
        choices=("int16", "int32"),
        help="of a Neuroscan .cnt file that does not show it",
    )


def _channel_options(parser: argparse.ArgumentParser) -> None:
    for kind, meaning in (("eog", "are EOG"), ("ecg", "are ECG"), ("bad", "are to be left alone")):
        parser.add_argument(
            f"--{kind}",
            type=_names,
            action="extend",
            default=[],
            metavar="NAMES",
            help=f"channels that {meaning}, separated by commas",
        )


def _step_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--steps",
        type=_steps,
        metavar="LIST",
        help=f"in order, separated by commas, out of {', '.join(STEPS)} (default: auto)",
    )
    parser.add_argument(
        "--strength",
        type=float,
        metavar="X",
        help="of the auto or full step: 2 removes more, 0.5 less (default: 1)",
    )
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        dest="parameters",
        metavar="NAME=VALUE",
        help="set a parameter, as in eyes__saccades=all for auto and full, or gevd__saccades=all "
        "for a list of steps; can be repeated",
    )
    _channel_options(parser)


def _overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace existing outputs")


def _no_recovery(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-recovery",
        action="store_true",
        help="do not measure what is kept of known brain signals",
    )


def _stream_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="of the stream")
    origin = parser.add_mutually_exclusive_group()
    origin.add_argument("--cleaner", type=Path, metavar="FILE.npz", help="use a saved cleaner")
    for group, flag, default, meaning in (
        (origin, "--calibrate", 60.0, "fit on the stream's first so many"),
        (parser, "--delay", 0.25, "the most that the output may lag"),
        (parser, "--wait", 10.0, "for the stream to appear"),
    ):
        group.add_argument(
            flag,
            type=_seconds,
            default=default,
            metavar="SECONDS",
            help=f"{meaning} (default: {default:g})",
        )
    parser.add_argument(
        "--duration",
        type=_duration,
        metavar="SECONDS",
        help="stop after publishing so much of the signal (default: at Ctrl-C)",
    )
    _step_options(parser)
    parser.add_argument("--unit", metavar="UNIT", help="V, mV, uV or nV, whatever the stream says")
    parser.add_argument(
        "--channels", type=_names, metavar="NAMES", help="names for all channels, in their order"
    )


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Each subcommand is a module of this package with a ``run``."""
    parser = argparse.ArgumentParser(prog="mne-artifacts", description="Remove artifacts from EEG.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )

    demo = command("demo", "clean a simulated recording and show the result")
    demo.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("mne-artifacts-demo"),
        metavar="DIR",
        help="default: %(default)s",
    )

    clean = command("clean", "clean one recording")
    clean.add_argument("input", type=Path, help=_INPUT)
    clean.add_argument(
        "-o", "--output", type=Path, required=True, help=".fif, .edf, .bdf, .vhdr or .set"
    )
    _step_options(clean)
    _file_options(clean)
    clean.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report")
    _no_recovery(clean)
    clean.add_argument(
        "--save-cleaner", type=Path, metavar="FILE.npz", help="also save the fitted steps"
    )
    clean.add_argument(
        "--cleaner", type=Path, metavar="FILE.npz", help="apply saved steps, without fitting"
    )
    clean.add_argument("--jobs", type=_jobs, default=1, metavar="N", help="threads (default: 1)")
    _overwrite(clean)

    score = command("score", "score muscle activity per 2.5 s")
    score.add_argument("input", type=Path, help=_INPUT)
    score.add_argument(
        "-o", "--output", type=Path, metavar="FILE.tsv", help="default: standard output"
    )
    _channel_options(score)
    _file_options(score)
    _overwrite(score)

    batch = command("batch", "clean a folder or a BIDS dataset, resuming where it stopped")
    batch.add_argument("input", type=Path, metavar="FOLDER_OR_BIDS_ROOT")
    batch.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    batch.add_argument(
        "--fit-per",
        choices=("recording", "session", "subject"),
        default="recording",
        help="what shares one fit; outside BIDS, a session or subject is the folder that holds "
        "the file (default: recording)",
    )
    _step_options(batch)
    _file_options(batch)
    batch.add_argument("--no-reports", action="store_true", help="skip the report per recording")
    _no_recovery(batch)
    batch.add_argument(
        "--overwrite", action="store_true", help="also replace files not made from this input"
    )
    workers = batch.add_mutually_exclusive_group()
    workers.add_argument(
        "--jobs", type=_jobs, default=1, metavar="N", help="processes (default: 1)"
    )
    workers.add_argument(
        "--dask", metavar="ADDRESS", help="the scheduler of a running Dask cluster"
    )

    _stream_options(command("stream", "clean a live LSL stream and publish it as NAME-clean"))
    return parser
