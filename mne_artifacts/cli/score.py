"""``mne-artifacts score``: write the muscle score Ws of each window of a recording as a table."""

import sys
from argparse import Namespace

from .._files import write_text
from .._log import Messages, collecting
from .._wording import counted
from ..estimators.ws import WsEMGScorer
from ..io.reading import name_channels, open_recording
from ..io.tables.tsv import as_tsv
from ..io.writing import check_outputs
from .cleaning import file_options, tell_warnings


def run(args: Namespace) -> int:
    """Write one row per window. Only the table goes to standard output."""
    messages = Messages()
    with collecting(messages):
        source = open_recording(args.input, file_options(args))
        check_outputs([args.output] if args.output else [], source.files, args.overwrite)
        raw = source.inst
        name_channels(raw, args.eog, args.ecg, args.bad)
        scorer = WsEMGScorer().fit(raw)
        scores = scorer.score_sites(raw).max(axis=2)  # The worst band of each window and site.
        times = scorer.window_times(raw)
    rows = [_row(*pair) for pair in zip(times.tolist(), scores.tolist(), strict=True)]
    table = as_tsv(["onset", "duration", "log10_ws", "order", *scorer.ch_names_], rows)
    if args.output:
        write_text(args.output, table, args.overwrite)
    else:
        print(table, end="")
    n_above = int((scores.max(axis=1) > scorer.threshold).sum())
    for note in messages.notes:
        print(note, file=sys.stderr)
    n_windows = counted(len(rows), "window")
    print(f"Above {scorer.threshold}: {n_above} of {n_windows}.", file=sys.stderr)
    tell_warnings(messages)
    return 0


def _row(times: list[float], scores: list[float]) -> list[float]:
    """Return a window's row, given its start and end in seconds and the log10 Ws of each site."""
    start, stop = times
    worst = max(scores)
    by_site = [round(score, 3) for score in scores]
    return [round(start, 4), round(stop - start, 4), round(worst, 3), round(worst), *by_site]
