"""Plays recordings to emgc's firmware and checks the bytes. See docs/simulator.md."""

from emgc_hostsim.faults import Faults
from emgc_hostsim.replay import Device, Difference, Report, open_device, simulate
from emgc_hostsim.synth import Muscle
from emgc_hostsim.trial import FaultReport, endure
from emgc_hostsim.virtual import VirtualDevice

__all__ = [
    "Device",
    "Difference",
    "FaultReport",
    "Faults",
    "Muscle",
    "Report",
    "VirtualDevice",
    "endure",
    "open_device",
    "simulate",
]
