"""Writes an ASAP3 input file from its fields, by the names that AsapFile gives them."""

import dataclasses

import numpy as np

from popdyn.io.asap._fields import AsapFile

FIELDS = [field.name for field in dataclasses.fields(AsapFile) if not field.name.endswith(("comments", "_names"))]


def asap_text(fields):
    lines = ["# ASAP VERSION 3.0"]
    for name in FIELDS:
        lines.append(f"# {name}")
        if name == "weights":
            lines.append(str(len(fields[name])))
        values = np.atleast_1d(fields[name])
        lines += [" ".join(f"{value:.15g}" for value in row) for row in values.reshape(-1, values.shape[-1] or 1)]
    names = [f"#${name}" for name in (*fields["fleet_names"], *fields["index_names"])]
    return "\n".join([*lines, "-23456", *names, ""])
