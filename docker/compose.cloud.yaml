# What a cloud adds to compose.yaml: the ports on which its worker awaits the generator's.

services:
  worker:
    environment:
      PARTIALGC_LINK_BIND: 0.0.0.0
      PARTIALGC_LINK_PORTS: ${PARTIALGC_LINK_PORTS:-7400-7431}
    ports: ["${PARTIALGC_LINK_PORTS:-7400-7431}:${PARTIALGC_LINK_PORTS:-7400-7431}"]
