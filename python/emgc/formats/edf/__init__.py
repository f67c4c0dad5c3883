"""EDF, EDF+, BDF and BDF+, a few data records at a time."""
