"""
Do two groups differ in muscle activity?
========================================

Patients are often more tense than controls. Their muscle activity then raises beta and gamma power,
and can pass for an effect of the disease. This example repeats the application of Vialatte et al.
on simulated EEG: it scores two groups, matches them, and scores them again after cleaning.
"""

# %%
# The study
# ---------
# There are 20 controls and 20 patients, with 15 s of resting EEG each. The brain activity of both
# groups is simulated alike. Half of the patients also have bursts of muscle activity.
import numpy as np
from matplotlib import pyplot as plt
from recordings import AFTER, BEFORE
from scipy.stats import ks_2samp

from mne_artifacts import MuscleRemover, WsEMGScorer, simulate

controls = [simulate.make_eeg(20, duration=15, seed=seed) for seed in range(20)]
patients = [simulate.make_eeg(20, duration=15, seed=seed) for seed in range(20, 40)]
for index, strength in enumerate(np.linspace(0.4, 1.2, 10)):
    patients[index], _ = simulate.add_artifacts(patients[index], "muscle", strength, seed=index)

# %%
# One baseline for everybody
# --------------------------
# Ws measures how far the EEG departs from a baseline, so two scores are comparable only if they
# share that baseline. Fit one scorer on the list of all recordings. A fit on each person would take
# the tonic EMG of a tense person for that person's baseline, and would hide it.
#
# For a list, ``score_samples`` returns one array per recording, with log10 Ws for every 2.5 s. As
# the paper's table does, we average Ws first and take the logarithm afterwards.
scorer = WsEMGScorer().fit(controls + patients)


def score_people(raws: list) -> np.ndarray:
    """Return log10 of each recording's mean Ws, shape (n_people,)."""
    return np.array([np.log10(np.mean(10**scores)) for scores in scorer.score_samples(raws)])


def plot_groups(ax: plt.Axes, title: str, first: np.ndarray, second: np.ndarray) -> None:
    """Draw a dot per person, and give the p-value of the Kolmogorov-Smirnov test."""
    for position, scores, color in [(0, first, AFTER), (1, second, BEFORE)]:
        ax.scatter(position + np.linspace(-0.2, 0.2, len(scores)), scores, s=18, color=color)
    ax.set_xticks([0, 1], [f"{len(first)} controls", f"{len(second)} patients"])
    ax.set(title=f"{title}: p = {ks_2samp(first, second).pvalue:.2g}", xlim=(-0.6, 1.6))


control_scores = score_people(controls)
patient_scores = score_people(patients)

figure, ax = plt.subplots(figsize=(4.5, 3.5), layout="constrained")
plot_groups(ax, "As recorded", control_scores, patient_scores)
ax.set_ylabel("log10 Ws")
plt.show()

# %%
# Relaxed people score about 0 in both groups. The tense patients lie above them, and the test
# tells the groups apart. There are two remedies.
#
# Match the groups
# ----------------
# ``match_groups`` drops the noisiest people, one at a time, until the test gives p > 0.1.
keep_controls, keep_patients = WsEMGScorer.match_groups(control_scores, patient_scores)
print(f"Dropped: {np.sum(~keep_controls)} controls and {np.sum(~keep_patients)} patients.")

# %%
# Or clean, and score again
# -------------------------
# A cleaner learns the topographies of one head, so each person gets a fit of their own. The scorer
# is not fitted again, because a new baseline would change the scale.
clean_controls = [MuscleRemover().fit_transform(raw) for raw in controls]
clean_patients = [MuscleRemover().fit_transform(raw) for raw in patients]

figure, axes = plt.subplots(1, 3, figsize=(9, 3.5), sharey=True, layout="constrained")
plot_groups(axes[0], "As recorded", control_scores, patient_scores)
plot_groups(axes[1], "Matched", control_scores[keep_controls], patient_scores[keep_patients])
plot_groups(axes[2], "Cleaned", score_people(clean_controls), score_people(clean_patients))
axes[0].set_ylabel("log10 Ws")
plt.show()

# %%
# Look at the dots as well as at the p-values. Matching stops as soon as the test no longer finds a
# difference, so some tense patients remain, and a larger ``alpha`` would drop more of them.
# Cleaning keeps everybody and lowers the high scores, while the controls' scores do not change.
# ``MuscleRemover`` warns where it has left bursts in. If the groups still differ after cleaning,
# match the cleaned groups, or use the score as a covariate.
