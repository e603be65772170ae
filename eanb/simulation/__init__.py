"""Simulation of the continuous-time systems. It shares no transition logic with the chains."""

from eanb.simulation.estimates import SimulatedWait
from eanb.simulation.run import simulate
from eanb.simulation.system import Route, Start, System, Wake

__all__ = ["Route", "SimulatedWait", "Start", "System", "Wake", "simulate"]
