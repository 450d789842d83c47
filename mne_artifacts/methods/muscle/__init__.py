"""Muscle activity: bursts, and tonic EMG."""
