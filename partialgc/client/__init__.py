"""The evaluator's side: a client of both sites, its computations and its tickets."""

from partialgc.client.computation import Computation
from partialgc.client.connection import Client
from partialgc.client.guests import Guest, connect, join
from partialgc.client.tickets.steps import Steps
from partialgc.client.tickets.ticket import Ticket

__all__ = ["Client", "Computation", "Guest", "Steps", "Ticket", "connect", "join"]
