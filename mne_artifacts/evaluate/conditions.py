"""Test whether the conditions of an experiment differ in their artifacts, and say so in words."""

import numpy as np
from scipy import stats

from .._typing import Array

ALPHA = 0.05  # for all the tests of a log together


def differences(conditions: Array, measures: dict[str, Array]) -> dict[str, float]:
    """Test counts of trials by Fisher's or the chi-squared test, and shares by Kruskal-Wallis."""
    found, names = {}, np.unique(conditions)
    for label, values in measures.items():
        groups = [values[conditions == name] for name in names]
        if len(groups) < 2 or (values == values[0]).all():
            continue
        if values.dtype != bool:
            found[label] = stats.kruskal(*groups).pvalue
            continue
        table = [[group.sum(), (~group).sum()] for group in groups]
        found[label] = (stats.fisher_exact if len(groups) == 2 else stats.chi2_contingency)(
            table
        ).pvalue
    return {label: float(min(p * len(found), 1)) for label, p in found.items()}


def comparison_sentences(p_values: dict[str, float], wording: dict[str, str]) -> list[str]:
    words = wording | {"bad": "the trials that are still bad", "removed": "the variance removed"}
    differ = [f"{words[k]} (p = {p:.2g})" for k, p in p_values.items() if p < ALPHA]
    if not differ:
        return ["The conditions did not differ in their artifacts beyond chance."] * bool(p_values)
    return [
        f"The conditions differed beyond chance in {' and in '.join(differ)}.",
        "What is left of these artifacts, or what went with them, can pass for an effect.",
    ]
