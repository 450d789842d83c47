"""The library's remedies are worded for Python. Here they become options of the command line."""

IN_OPTIONS = {
    "Name an eye channel with reference=.": "Name an eye channel with --eog NAME.",
    "Name one with reference=.": "Name one with --eog NAME or --ecg NAME.",
    "Name an eye channel with eyes={'reference': NAME}.": "Name an eye channel with --eog NAME.",
    "WsEMGScorer marks the strongest": "adding ws to --steps marks the strongest",
    "Add GEVDOcularRemover before this step.": "Put gevd first in --steps.",
    "Use ICARCRemover(reference='ecg').": "Add icarc to --steps.",
    "Use HeartbeatRemover, which needs no ECG.": "Use --steps auto, which needs no ECG.",
    'Use saccades="all".': "Use --set gevd__saccades=all.",
    "Use eyes={'saccades': 'all'}.": "Use --set eyes__saccades=all.",
    "set steady_muscle=True": "use --steps full or --set steady_muscle=True",
    "add SteadyMuscleRemover": "use --steps full",
    "Add them to info['bads']": "Name them with --bad",
    "info['bads'], or name channels with picks=.": "which channels are marked as bad.",
    "Check picks and info['bads'].": "Check which channels are marked as bad.",
    "with AutoregressiveRepair or TensorCompletionRepair, or mark the channel as bad.": (
        "with --steps repair,auto, or name the channel with --bad."
    ),
    "; annotate() lists them as": "; in a continuous recording they would be marked",
    "use stream().": "use mne-artifacts stream.",
    "Raise max_iter or tol.": "Raise max_iter or tol with --set, as in tensor__max_iter=N.",
    "Raise max_iter or weight.": "Raise max_iter or weight with --set.",
    "Use events=True.": "Set events=True with --set.",
    "EEG with picks=": "EEG with --set picks=NAMES",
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
