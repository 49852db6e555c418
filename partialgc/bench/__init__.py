"""The paper's evaluation and the speed targets, on two local sites. `partialgc bench` runs it."""
