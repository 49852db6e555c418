"""The tools that the sections measure with: timed sessions, baselines and the machine's gauges."""
