"""Add known signals to a part of a recording, have it cleaned, and measure the result."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..._errors import UnsuitableDataError
from ..._typing import Array
from ...dsp.filters import samples
from ...engine.sampling import draw, usable_spans, without_gaps
from ...signals.containers import unwrap
from ...signals.parts import cleaned_rows, with_added
from ...signals.spans import runs, subtract
from ..comparison import Looking
from .measure import Measured, add_to, measure, room_for, scattered
from .probes import DEFAULTS, LARGE, RHYTHM, Probe

FEWEST = 5  # events that give a standard error
_LARGE_PAUSE = 4.0  # seconds between large events, lest they become the recording's usual state

Round = dict[str, Array]  # the event times of the signals that are added together


class Experiment:
    """A Raw or Epochs, `part`, and the function that cleans a copy of it."""

    def __init__(self, part: Any, clean: Callable[[Any], Any]):
        self.part, self.clean, self.recording = part, clean, unwrap(part)
        method, recording = Looking(), self.recording
        drawn = draw(method, recording, None, "signal_recovery", examines=False)
        self.sample = without_gaps(drawn.sample, method)
        self.names = self.sample.names
        self.given = cleaned_rows(part, recording, self.names)
        bad = [
            m[:2] for m in recording.marks if not m.channels or set(m.channels) & set(self.names)
        ]
        bad += runs(~np.all(np.isfinite(self.given), axis=0))
        spans = usable_spans(method, recording, drawn.survey)
        if recording.epoch_size:  # a trial that is not EEG still goes into an average
            spans = sorted(spans + [span for span, _ in drawn.survey.non_eeg_parts])
        self.spans = subtract(spans, [span for span in bad if span[1] > span[0]])

    def run(
        self, probes: Mapping[str, Probe], events: Array | None, rng: np.random.Generator
    ) -> dict[str, Measured]:
        """Measure the signals for which there is room."""
        if not self.spans:
            raise UnsuitableDataError("All of the data are marked BAD. Pass a part that is not.")
        found, noise = {}, None
        for times in self._rounds(probes, events, rng):
            if not (times := {name: at for name, at in times.items() if len(at) >= FEWEST}):
                continue
            added = np.zeros_like(self.given)
            for name, at in times.items():
                add_to(added, probes[name], at, self.recording.segments)
            plus = with_added(self.part, self.names, added)
            added = cleaned_rows(plus, self.recording, self.names) - self.given
            plus = self._cleaned(plus)
            if probes[next(iter(times))].family != LARGE:
                noise = (plus + self._cleaned(with_added(self.part, self.names, -added))) / 2
            elif noise is None:  # upside down, a K-complex would be another event
                noise = self._cleaned(self.part.copy())
            for name, at in times.items():
                probe, row = probes[name], probes[name].row
                rows = np.array([added[row], plus[row] - noise[row], self.given[row], noise[row]])
                found[name] = measure(probe, at, room_for(probe, self.spans), rows)
        return {name: found[name] for name in probes if name in found}

    def _cleaned(self, part: Any) -> Array:
        return cleaned_rows(self.clean(part), self.recording, self.names)

    def _rounds(
        self, probes: Mapping[str, Probe], events: Array | None, rng: np.random.Generator
    ) -> Iterator[Round]:
        """Yield what is added together, such that no signal is measured on top of a like one."""
        longest = max(stop - start for start, stop in self.spans)
        fitting = {k: p for k, p in probes.items() if len(p.lags[p.window]) <= longest}
        rounds: dict[str, Round] = {}
        for family in dict.fromkeys(probe.family for probe in fitting.values()):
            names = [name for name, probe in fitting.items() if probe.family == family]
            if events is not None and family not in (RHYTHM, LARGE):
                for name in names:
                    yield {name: np.intersect1d(events, room_for(probes[name], self.spans))}
                continue
            pause = samples(_LARGE_PAUSE, self.recording.sfreq) * (family == LARGE)
            times = scattered([probes[name] for name in names], self.spans, pause, rng)
            small = family != LARGE and family in {source.family for source in DEFAULTS.values()}
            rounds.setdefault("" if small else family, {}).update(zip(names, times, strict=True))
        yield from (rounds[key] for key in sorted(rounds, key=lambda key: key == LARGE))
