"""``mne-artifacts score``."""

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
        name_channels(raw := source.inst, args.eog, args.ecg, args.bad)
        scorer = WsEMGScorer().fit(raw)
        sites, times = scorer.score_sites(raw).max(2), scorer.window_times(raw)
    rows = [
        [
            round(start, 4),
            round(stop - start, 4),
            round(max(row), 3),
            round(max(row)),
            *(round(v, 3) for v in row),
        ]
        for (start, stop), row in zip(times.tolist(), sites.tolist(), strict=True)
    ]
    table = as_tsv(["onset", "duration", "log10_ws", "order", *scorer.ch_names_], rows)
    if args.output:
        write_text(args.output, table, args.overwrite)
    else:
        print(table, end="")
    above = int((sites.max(1) > scorer.threshold).sum())
    for line in (
        *messages.notes,
        f"Above {scorer.threshold}: {above} of {counted(len(rows), 'window')}.",
    ):
        print(line, file=sys.stderr)
    tell_warnings(messages)
    return 0
