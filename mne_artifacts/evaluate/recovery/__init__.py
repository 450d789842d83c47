"""Measure what a cleaner keeps of known signals that are added to a recording.

`probes` builds the signals, `placement` chooses their times, `experiment` adds them and runs the
cleaner, and `measure` computes the share that was kept. `result` holds the public function.
"""
