"""Runs an application's compiled circuits in the clear, by the rules that the two sites keep."""

from partialgc.simulator.simulation import SimulatedSteps, Simulation

__all__ = ["SimulatedSteps", "Simulation"]
