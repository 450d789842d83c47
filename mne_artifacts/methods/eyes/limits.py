"""The thresholds that several of the eye modules share. The others stand beside their use.

The *background amplitude* is the usual amplitude of the EEG, `Sample.level`.
"""

# The lengths of two running means. Their difference passes 1 to 6 Hz, where blinks lie.
BLINK_BAND_WINDOWS = (0.085, 0.6)  # s

# The default length of the sliding window in which power is measured. It is about one blink long.
POWER_WINDOW = 0.25  # s

# An event is evidence from this multiple of the background amplitude on. Evoked responses are
# smaller.
MIN_EVENT_SIZE = 2.3

# An event is not worth removing if it stays below this multiple of the background amplitude on
# every EEG channel.
MIN_REMOVED_SIZE = 1.2

# The default detection threshold, in standard deviations. The background seldom reaches it.
MIN_EVENT_HEIGHT = 3.5

# A component is removed in part from the first of these numbers of events on, and fully from the
# second. A single event may be an accident.
EVENT_COUNT_RANGE = (1.0, 2.5)

# The log-odds against a component being ocular before anything is seen.
EVIDENCE_AGAINST_EYES = 3.0

# A blink's topography correlates at least this well with that of the head model.
MIN_BLINK_CORRELATION = 0.5
