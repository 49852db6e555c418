"""Takes a submission to a verified result, so that it counts once or not at all."""
