"""``mne-artifacts demo``: clean simulated EEG, and write a picture and a report of the result."""

from argparse import Namespace

from matplotlib import pyplot as plt

from .. import metrics, simulate
from .._files import staged
from .._log import Messages, collecting
from ..viz.general import draw_traces
from .cleaning import build_chain, clean_raw, save_report, tell


def run(args: Namespace) -> int:
    """Clean simulated EEG. Its two files are the same on every run, so they are replaced."""
    print("This recording is simulated: 19 channels of EEG plus artifacts whose truth is known.")
    args.output.mkdir(parents=True, exist_ok=True)
    picture = args.output / "before_after.png"
    report = args.output / "report.html"
    eeg = simulate.make_eeg(duration=120)
    dirty, _ = simulate.add_artifacts(eeg)
    for raw in (dirty, eeg):
        raw.filter(1, None, verbose="error")
    messages = Messages()
    with collecting(messages):
        summary = clean_raw(dirty, build_chain(None, None), args.output, recovery=True)
        gain = metrics.error_reduction(eeg, dirty, summary.run.result)
    verdict = f"The error against the truth fell by {gain:.1f} dB."
    figure = draw_traces(
        summary.comparison, summary.comparison.most_altered(10, 1)[0], 10, summary.spans()
    )
    figure.suptitle(f"Simulated EEG. {verdict}")
    with staged(picture) as draft:
        figure.savefig(draft, dpi=100)
    plt.close(figure)
    with staged(report) as draft:
        save_report(summary, messages, f"Simulated EEG. {verdict}", draft)
    tell(summary, messages)
    print(f"{verdict}\nWrote {picture}, {report}")
    return 0
