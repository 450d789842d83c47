"""Take apart what the user passes as a cleaner: an estimator, or a Pipeline of them."""

from typing import Any

from sklearn.pipeline import Pipeline

from ..engine.step import Step


def steps_of(cleaner: Any) -> list[Any]:
    """Return the steps that run in a Pipeline and those within it, or a single one as a list."""
    if isinstance(cleaner, Pipeline):
        return [inner for _, step in cleaner.steps for inner in steps_of(step)]
    return [] if cleaner is None or cleaner == "passthrough" else [cleaner]


def own_steps(cleaner: Any) -> list[Any]:
    """Return `steps_of` a cleaner, which must all be estimators of this library."""
    steps = steps_of(cleaner)
    foreign = [step for step in steps if not isinstance(step, Step)]
    if foreign or (isinstance(cleaner, Pipeline) and not cleaner.steps):
        raise TypeError(
            f"A chain needs this library's estimators only, got {(foreign or ['none'])[0]!r}. "
            "Put other steps around it, as in make_pipeline(make_cleaner(...), CSP()), "
            "or slice ours out of a longer Pipeline, as in pipeline[:2]."
        )
    return steps


def running_steps(cleaner: Any) -> list[Any]:
    """Return `own_steps`, of which there must be at least one."""
    steps = own_steps(cleaner)
    if not steps:
        raise ValueError("Every step of this chain is switched off. Give it an estimator.")
    return steps
