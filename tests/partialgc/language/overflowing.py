"""Runs one function of secrets in a checked application and in a plain one."""

import warnings

from partialgc import Declined, OverflowWarning, ProgramWarning
from tests.partialgc.language.tracing import application


def compile_warnings(app):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ProgramWarning)
        app.compile()
    return [str(it.message) for it in caught]


def outcome(call, *arguments, **inputs):
    """The outputs or the decline's message, and the overflow warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OverflowWarning)
        try:
            result = call(*arguments, **inputs)
        except Declined as declined:
            result = declined.message
    return result, [str(it.message) for it in caught]


class Both:
    def __init__(self, function, *types):
        apps = [application(function, *types, checked=checked) for checked in (False, True)]
        self.compile_warnings = [compile_warnings(app) for app in apps][0]  # noqa: RUF015
        self.plain, self.checked = (app.simulate() for app in apps)
        self.type = apps[0].compile().manifest.stages[0].evaluator_outputs[0].type

    def run(self, *values):
        """The unchecked result and its warnings, and the checked run's message if declined."""
        inputs = {f"x{k}": value for k, value in enumerate(values)}
        result, warned = outcome(self.plain.run, "main", **inputs)
        checked, unexpected = outcome(self.checked.run, "main", **inputs)
        assert not unexpected
        assert isinstance(checked, str) if warned else checked == result, (values, checked, warned)
        return result["result"], warned, checked if warned else None

    def overflows(self, *values):
        return bool(self.run(*values)[1])
