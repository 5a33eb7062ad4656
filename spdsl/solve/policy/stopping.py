"""The ways in which a decomposition ends early."""


class Inconclusive(Exception):
    """Decomposition cannot settle this problem; the message says why."""


class OutOfTime(Exception):
    """A limit in the settings has been reached."""


class NoSolution(Exception):
    """The first stage has none, with the feasibility cuts."""
