"""A newsvendor in SMPS, and ways of saving and solving variants of it.

BUY costs 1 and is at most 10. SELL earns 3, and is at most BUY and the demand, which is 4 in the core.
With demands of 2 and 6, equally likely, it is best to buy 6: 6 - 3*4 = -6.
"""

from pathlib import Path

from helpers.support import run

CORE = """\
NAME news
ROWS
 N COST
 L CAP
 L STOCK
 L DEMAND
COLUMNS
 BUY COST 1 CAP 1
 BUY STOCK -1
 SELL COST -3 STOCK 1
 SELL DEMAND 1
RHS
 B CAP 10 DEMAND 4
ENDATA
"""
TIME = "TIME news\nPERIODS\n BUY CAP NOW\n SELL STOCK LATER\nENDATA\n"
DEMANDS = "INDEP DISCRETE\n B DEMAND 2 LATER 0.5\n B DEMAND 6 LATER 0.5"


def stoch(body):
    return f"STOCH news\n{body}\nENDATA\n"


STOCH = stoch(DEMANDS)


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


def core_with(sections):
    return edited(CORE, "ENDATA", f"{sections}\nENDATA")


def saved(core=CORE, time=TIME, stoch=STOCH):
    for suffix, text in ((".cor", core), (".tim", time), (".sto", stoch)):
        Path("news" + suffix).write_bytes(text.encode("latin-1"))
    return Path("news.cor")


def optimum(path, **options):
    (solve,) = run(path, **options).solves
    assert solve.status == "optimal"
    return solve.objective
