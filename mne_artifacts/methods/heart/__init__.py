"""Find the heartbeat and learn its waveform, for HeartbeatRemover, ICARC and `assess`."""
