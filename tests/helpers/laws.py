"""A model with three random elements, to which a test adds their laws."""

from helpers.support import run

START = """uses "mmsp"
declarations
  a, b, c: sprand
  means: array(1..2) of real
  covariance: array(1..2, 1..2) of real
  seen: array(1..4, 1..2) of real
end-declarations
setparam("realfmt", "%j"); spsetstages(1..3); spsetstage(a, 2); spsetstage(b, 2); spsetstage(c, 3)
"""


def printed(text, *expressions, **options):
    return run(START + text + "".join(f"\nwriteln({expression})" for expression in expressions), **options).numbers
