"""The paper's seven phases. Each module has the generator's half and the cloud's, side by side."""
