"""The library's remedies are worded for Python. Here they become options of the command line."""

IN_OPTIONS = {
    "Name an eye channel with reference=.": "Name an eye channel with --eog NAME.",
    "Name one with reference=.": "Name one with --eog NAME or --ecg NAME.",
    "raise strength, or mark the bursts with WsEMGScorer": (
        "raise --strength, or mark the bursts by adding ws to --steps"
    ),
    "Name it with line_freq=, or use a notch.": "Use a notch filter on the output.",
    "Add them to info['bads']": "Name them with --bad",
    "info['bads'], or name channels with picks=.": "which channels are marked as bad.",
    "Check picks and info['bads'].": "Check which channels are marked as bad.",
    "with AutoregressiveRepair or TensorCompletionRepair, or mark the channel as bad.": (
        "with --steps repair,auto, or name the channel with --bad."
    ),
    "; annotate() lists them as": "; in a continuous recording they would be marked",
    "use stream().": "use mne-artifacts stream.",
    "Raise max_iter or tol.": "Use repair in place of tensor.",
    "Set them with set_montage, name the channels by their 10-05 sites, or pass your own with "
    "signals=.": "Name the channels by their 10-05 sites with --channels.",
    "max_gap=": "",
    "Call set_montage, or give the channels their 10-20 names.": (
        "Give the channels their 10-20 names with --channels."
    ),
    "add it to info['bads'] and use MNE's interpolate_bads": "name it with --bad",
}


def in_options(message: str) -> str:
    """Return a warning or an error with its remedy in the command line's terms."""
    for python, options in IN_OPTIONS.items():
        message = message.replace(python, options)
    return message
