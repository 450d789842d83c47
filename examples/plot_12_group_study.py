"""
A group study, from files to the methods section
================================================

You have a folder of recordings, with several runs per person. Which of them can you trust after
cleaning, what is the group's ERP, and what do you write in the paper? This tutorial answers these
questions for a small simulated study.
"""

# %%
# The files
# ---------
# Each person has a folder with two runs. A BIDS dataset works as well.
import csv
import textwrap
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
from matplotlib import pyplot as plt
from recordings import AFTER, BEFORE, write_small_study

from mne_artifacts.cli import main

scratch = TemporaryDirectory()
study = Path(scratch.name) / "study"
cleaned = Path(scratch.name) / "cleaned"
write_small_study(study)
for path in sorted(study.glob("*/*.fif")):
    print(path.relative_to(study))

# %%
# Clean everybody
# ---------------
# In a terminal, you would type:
#
# .. code-block:: console
#
#    mne-artifacts batch study -o cleaned --fit-per subject --steps full
#
# ``--fit-per subject`` fits one cleaner on all runs of a person, so that the same components are
# removed from each run. ``--steps full`` is meant for awake EEG, and also interpolates bad
# channels. To keep this tutorial quick, we skip the report on each recording and the test of how
# much brain signal is kept. Keep both in a real study.
options = ["--fit-per", "subject", "--steps", "full", "--no-reports", "--no-recovery"]
exit_code = main(["batch", str(study), "-o", str(cleaned), *options])
if exit_code != 0:
    raise RuntimeError("Some recordings could not be cleaned. See summary.tsv.")

# %%
# Which recordings can I trust?
# -----------------------------
# ``summary.tsv`` has a row per recording, and ``index.html`` shows the same with the worst first.
# The column ``quality`` is ``good``, ``check`` or ``bad``, by the :doc:`cut-offs </study>` for
# what is left after cleaning. ``reasons`` explains the verdict, and ``interpolated`` names the
# channels that were interpolated.
with (cleaned / "summary.tsv").open(encoding="utf-8", newline="") as file:
    rows = list(csv.DictReader(file, delimiter="\t"))
for row in rows:
    print(f"{row['recording']}: {row['quality']}")
    for column in ["interpolated", "reasons"]:
        if row[column]:
            print(f"    {column}: {row[column]}")

# %%
# One interpolated channel does not count against the second person. The fourth person has lost
# more than a third of the cap, and we exclude those runs. Look at the report of any recording
# marked ``check`` before you decide, and set your rule before you see the effect that you study.
included = [row for row in rows if row["quality"] != "bad"]
people = sorted({row["person"] for row in included})

# %%
# The group average
# -----------------
# The column ``output`` names each cleaned file, which has the events of the original. Low-pass and
# cut it only now. We average each person's trials first, so that every person has the same weight.


def group_average(folder: Path, column: str) -> mne.Evoked:
    """Return the grand average of the included files, which a column of the summary names."""
    averages = []
    for person in people:
        names = [row[column] for row in included if row["person"] == person]
        raw = mne.concatenate_raws([mne.io.read_raw(folder / name, preload=True) for name in names])
        raw.filter(None, 30)
        averages.append(mne.Epochs(raw, event_id="target", tmin=-0.2, tmax=0.8).average())
    return mne.grand_average(averages)


before = group_average(study, "recording")
after = group_average(cleaned, "output")

figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, channel in zip(axes, ["Fp1", "C3", "Pz"], strict=True):
    recorded_trace = before.get_data(channel, units="uV")[0]
    cleaned_trace = after.get_data(channel, units="uV")[0]
    ax.plot(before.times, recorded_trace, color=BEFORE, linewidth=2.5, label="As recorded")
    ax.plot(after.times, cleaned_trace, color=AFTER, label="Cleaned")
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(title=channel, xlabel="Time (s)")
axes[0].set_ylabel("µV")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
plt.show()

# %%
# Cleaning should change the average where the artifacts were, and nowhere else. At Fp1, the slow
# waves that blinks left in the average are removed. At C3, the noise of one person's loose
# electrode is removed. At Pz, the two curves coincide, so the P300 is kept.
#
# The methods paragraph
# ---------------------
# ``methods.txt`` says what ran, with means and ranges over people. It describes the whole batch,
# including the person whom we excluded, so add your own exclusions, filters and epochs.
for paragraph in (cleaned / "methods.txt").read_text(encoding="utf-8").splitlines():
    print(textwrap.fill(paragraph, width=80))
scratch.cleanup()
