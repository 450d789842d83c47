"""Add probes, which are known brain signals, to a recording, and see what a cleaner leaves of them.

A cleaner is not linear, so it cannot be run on a probe alone. The probe is separated from the noise
by phase inversion instead:

1. Clean the recording plus the probes, and the recording minus the probes.
2. The mean of the two results is what became of the noise.
3. The first result minus that mean is what became of the probes.

A K-complex or a spike that is upside down is another kind of event, which a cleaner may rightly
treat differently. So these large events are added with their true sign only, and compared with a
cleaning that lacks them.

Cleaning takes most of the time, so several probes share one cleaning. Such a set is a *round*.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..._errors import UnsuitableDataError
from ..._typing import Array, Span
from ...dsp.filters import samples
from ...engine.sampling import draw, usable_spans, without_gaps
from ...signals.containers import unwrap
from ...signals.parts import cleaned_rows, with_added
from ...signals.spans import runs, subtract
from ...signals.survey import Survey
from ..comparison import Looking
from .measure import ProbeResult, ProbeTraces, measure_probe
from .placement import add_probe, possible_times, random_times
from .probes import ERP, LARGE_EVENT, RHYTHM, Probe

# A probe with fewer events is not measured, because its standard error would mean little.
MIN_EVENTS = 5
# Large events lie at least this far apart. Otherwise a cleaner would take them for the baseline.
LARGE_EVENT_PAUSE = 4.0  # s

Round = dict[str, Array]  # by the name of each probe in the round, its event times in samples


class Experiment:
    """A recording and a cleaner, on which probes can be tried.

    Parameters
    ----------
    inst : Raw | Epochs
        The data. They are not changed.
    clean : callable
        Takes a copy of `inst`, which it may overwrite, and returns the cleaned data.

    Attributes
    ----------
    sample : Sample
        The usable data, to which the probes are adapted.
    names : list of str
        The good EEG channels.
    data : ndarray, shape (n_channels, n_times)
        Those channels without probes. Epochs are laid end to end.
    spans : list of (int, int)
        The samples at which probes may be added.
    """

    def __init__(self, inst: Any, clean: Callable[[Any], Any]):
        self.inst = inst
        self.clean = clean
        self.recording = unwrap(inst)
        drawn = draw(Looking(), self.recording, None, "signal_recovery", examines=False)
        self.sample = without_gaps(drawn.sample, Looking())
        self.names = self.sample.names
        self.data = self._as_array(inst)
        self.spans = self._spans_for_probes(drawn.survey)

    def _spans_for_probes(self, survey: Survey) -> list[Span]:
        """Return the usable spans, without BAD annotations and missing samples."""
        spans = usable_spans(Looking(), self.recording, survey)
        if self.recording.epoch_size:
            # A trial that does not look like EEG still goes into the user's average.
            spans = sorted(spans + [span for span, _ in survey.non_eeg_parts])
        bad = [
            (mark.start, mark.stop)
            for mark in self.recording.marks
            if not mark.channels or set(mark.channels) & set(self.names)
        ]
        bad += runs(~np.all(np.isfinite(self.data), axis=0))
        return subtract(spans, [(start, stop) for start, stop in bad if stop > start])

    def run(
        self, probes: Mapping[str, Probe], events: Array | None, rng: np.random.Generator
    ) -> dict[str, ProbeResult]:
        """Add the probes, clean the data, and measure each probe.

        Parameters
        ----------
        probes : dict of str to Probe
            The signals, by name.
        events : ndarray of int, shape (n_events,) | None
            The samples at which ERPs and the user's signals are added. With None they are added at
            random times, as rhythms and large events always are.
        rng : numpy.random.Generator
            The source of the random times.

        Returns
        -------
        results : dict of str to ProbeResult
            The results of the probes that had room for `MIN_EVENTS` events.
        """
        if not self.spans:
            raise UnsuitableDataError("All of the data are marked BAD. Pass a part that is not.")
        results = {}
        cleaned_noise = None
        for planned in self._rounds(probes, events, rng):
            round_ = {name: times for name, times in planned.items() if len(times) >= MIN_EVENTS}
            if not round_:
                continue
            added = np.zeros_like(self.data)
            for name, times in round_.items():
                add_probe(added, probes[name], times, self.recording.segments)
            with_probes = with_added(self.inst, self.names, added)
            # The baseline correction of Epochs changes what was added, so it is read back.
            added = self._as_array(with_probes) - self.data
            cleaned = self._cleaned(with_probes)

            has_large_events = any(probes[name].family == LARGE_EVENT for name in round_)
            if not has_large_events:
                cleaned_inverse = self._cleaned(with_added(self.inst, self.names, -added))
                cleaned_noise = (cleaned + cleaned_inverse) / 2
            elif cleaned_noise is None:
                # Large events come last, and reuse the noise of an earlier round if there was one.
                cleaned_noise = self._cleaned(self.inst.copy())

            for name, times in round_.items():
                probe = probes[name]
                channel = probe.peak_channel
                traces = ProbeTraces(
                    added=added[channel],
                    recovered=cleaned[channel] - cleaned_noise[channel],
                    noise_before=self.data[channel],
                    noise_after=cleaned_noise[channel],
                )
                noise_times = possible_times(probe, self.spans)
                results[name] = measure_probe(probe, times, noise_times, traces)
        return {name: results[name] for name in probes if name in results}

    def _as_array(self, inst: Any) -> Array:
        return cleaned_rows(inst, self.recording, self.names)

    def _cleaned(self, inst: Any) -> Array:
        return self._as_array(self.clean(inst))

    def _rounds(
        self, probes: Mapping[str, Probe], events: Array | None, rng: np.random.Generator
    ) -> Iterator[Round]:
        """Divide the probes into rounds, so that none is measured on top of a similar one.

        A probe at the user's events has a round of its own. At random times, the probes of one
        family take turns within a round. Each of the user's signals is a family of its own (see
        `user_probe`), and so is alone in its round. ERPs and rhythms are small and differ in
        frequency, so these two families share a round. The large events form the last round.
        """
        longest_span = max(stop - start for start, stop in self.spans)
        families: dict[str, dict[str, Probe]] = {}
        for name, probe in probes.items():
            if len(probe.window_lags) <= longest_span:
                families.setdefault(probe.family, {})[name] = probe

        rounds: dict[str, Round] = {}
        for family, members in families.items():
            if events is not None and family not in (RHYTHM, LARGE_EVENT):
                for name, probe in members.items():
                    yield {name: np.intersect1d(events, possible_times(probe, self.spans))}
                continue
            pause = 0
            if family == LARGE_EVENT:
                pause = samples(LARGE_EVENT_PAUSE, self.recording.sfreq)
            times = random_times(list(members.values()), self.spans, pause, rng)
            round_name = "small signals" if family in (ERP, RHYTHM) else family
            rounds.setdefault(round_name, {}).update(zip(members, times, strict=True))

        large_events = rounds.pop(LARGE_EVENT, None)
        yield from rounds.values()
        if large_events is not None:
            yield large_events
