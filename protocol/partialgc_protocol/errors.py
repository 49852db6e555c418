"""Errors. Their texts reach logs, peers and users, so none holds a secret or names a circuit."""


class Error(Exception):
    """The base of every error that PartialGC raises."""


class InvalidValue(Error):
    """A value does not fit its type, or a type or parameter is malformed."""


class InvalidBundle(Error):
    """A bundle, manifest or circuit is malformed or past a limit."""


class BadOutput(Error):
    """An output's MAC, or the split proof, does not verify: a server is at fault."""


class Rejected(Error):
    """The submission cannot be used. The state is unchanged and the computation lives."""


class Failed(Error):
    """A crash, time-out, broken link or damaged storage. The computation lives."""


class OutOfStep(Failed):
    """The servers' states have different versions, so one of them has lost commits, or says so."""


class Aborted(Error):
    """The other server cheated. The computation is dead for good."""
