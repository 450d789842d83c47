"""EEG file formats: what MNE reads, EDF, BrainVision and XDF."""
