"""Find the components of blinks and saccades, and subtract them.

Start at `fit.py`, which chooses between two ways. A full cap is searched by `cap_search.py` and
cleaned by `cap_subtraction.py`. Fewer channels are searched by `template_search.py` and cleaned by
`subtraction.py`, or by `live.py` in a stream. `search.py` holds what both searches share.

Terms that the modules have in common:

pattern
    A component's topography. Its *spatial filter* turns the data into its *source*, which is the
    component's time course.
lead
    A reference channel that is not among the cleaned ones, usually an EOG.
slow copy
    The data at a reduced sampling rate, without offset and drift. `rate` is its sampling rate,
    and `sfreq` that of the recording.
n_dims
    The number of independent dimensions of the data: the EEG's rank, plus one for each lead.
evidence
    A log-likelihood ratio, positive in favour of the eyes.

A constant that is a pair is usually a fade: its rule starts to apply at the first value, and
applies fully from the second. Unless a comment gives another origin, the constants were chosen on
the recordings that docs/benchmarks.md lists.
"""
