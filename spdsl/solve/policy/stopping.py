"""The ways in which a decomposition ends early."""

PENALTIES_PAID = "its penalties are too far beyond its other costs"


class Inconclusive(Exception):
    """Decomposition cannot settle this problem; the message says why."""


class Unsuited(Exception):
    """The stages cannot share their cuts; the message says why, and what to try."""


class TooWide(Exception):
    """A pass over the whole tree would take too long."""


class OutOfTime(Exception):
    """A limit in the settings has been reached."""


class NoSolution(Exception):
    """The first stage has none, with the feasibility cuts."""
