"""A codec for surface EMG."""

__version__ = "1.0.0"
