"""One ordinary setting for each way of coding."""

DEVICE = {
    "lossless": {},
    "max_error": {"max_error": 3},
    "waveform-prd": {"prd": 5},
    "waveform-cf": {"cf": 80},
    "wavelet-rms": {"mode": "wavelet", "rms_error": 6},
    "wavelet-cf": {"mode": "wavelet", "cf": 80},
    "spectrum": {"mode": "spectrum"},
    "acelp": {"mode": "acelp"},
}
HOST = {mode: {"mode": mode, "cf": 75} for mode in ("mp3", "jpeg2000", "h264")}
