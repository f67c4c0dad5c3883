"""Plays recordings to emgc's firmware and checks the bytes. See docs/simulator.md."""

from emgc_hostsim.replay import Device, Difference, Report, open_device, simulate
from emgc_hostsim.synth import Muscle

__all__ = ["Device", "Difference", "Muscle", "Report", "open_device", "simulate"]
