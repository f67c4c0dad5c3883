"""What ``emgc bench`` runs: every mode, the papers' baselines, and general-purpose codecs.

It is no part of the public API, and the baselines' bytes are not a format to keep.
"""
