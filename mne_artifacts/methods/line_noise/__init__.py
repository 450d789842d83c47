"""Line noise and its harmonics."""
