"""The REST API, for evaluators, owners and operators."""
