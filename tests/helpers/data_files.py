"""Small models that read and write data, built from their parts."""

from pathlib import Path

import openpyxl
from helpers.support import failure, run

from spdsl.lexical import quote

PRICES = "a: dynamic array(set of string) of real"


def model(declarations, *statements):
    body = "\n".join(statements)
    return (
        f'model m\nuses "mmodbc", "mmsheet", "mmetc"\ndeclarations\n{declarations}\nend-declarations\n{body}\nend-model'
    )


def block(direction, name, *items):
    return "\n".join([f"initializations {direction} {quote(name)}", *items, "end-initializations"])


def reading(name, label, declarations=PRICES, target="a"):
    shown = ', " ", '.join(target.strip("[]").split(","))
    return model(declarations, block("from", name, f"{target} as {quote(label)}"), f"write({shown})")


def read(*parts, **named):
    """What the target prints as, after a reading that must give no warning."""
    ran = run(reading(*parts, **named))
    assert ran.warnings == []
    return ran.output


def refusal(*parts, **named):
    return failure(reading(*parts, **named))


def warning(*parts, **named):
    (message,) = run(reading(*parts, **named)).warnings
    return message


def save(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def save_workbook(rows, name="b.xlsx", **ranges):
    book = openpyxl.Workbook()
    book.active.title = "My data"
    for row in rows:
        book.active.append(row)
    for title, cells in ranges.items():
        book.defined_names[title] = openpyxl.workbook.defined_name.DefinedName(title, attr_text=f"'My data'!{cells}")
    book.save(name)
