"""Loss ratios and prior ultimates that stand in columns beside the claims."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.errors import bad_data, bad_option
from ssreserve.io.interpret.column_roles import assign_roles
from ssreserve.io.interpret.records import read_axis
from ssreserve.io.judgements import read_figures
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.columns import Column
from ssreserve.io.table.segments import summed_groups
from ssreserve.io.table.table import Table
from ssreserve.notes import assumption, join_names
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.wording import Option, phrase

_NAMED_BY = {"loss_ratio": "loss_ratio_column", "prior_ultimates": "prior_ultimate_column"}
_HOLDS = {"loss_ratio": "loss ratios", "prior_ultimates": "prior ultimates"}


def prior_columns(table: Table, options: ReadOptions) -> tuple[Table, dict[str, Column]]:
    """The table without them, and the columns by the option that they stand in for."""
    columns = {}
    for keyword, option in _NAMED_BY.items():
        if (name := getattr(options, option)) is not None:
            columns[keyword] = table.named(Option(option), name)
    rest = tuple(column for column in table.columns if column not in columns.values())
    if table.origin is not None and table.origin not in (column.name for column in rest):
        raise bad_option(
            f"Column {table.origin!r} holds the origins.",
            "Name another for priors.",
            code="column_named_twice",
        )
    return replace(table, columns=rest), columns


def with_priors(
    triangle: Triangle, table: Table, columns: dict[str, Column], options: ReadOptions
) -> Triangle:
    """The triangle that was read from the table, with each column's figure for each origin."""
    if not columns:
        return triangle
    if table.across:
        origin = table.columns.index(
            table.named(Option("origin"), options.origin or table.origin or "")
        )
    else:
        origin = assign_roles(table, options).origin
    axis = read_axis(table, origin)
    labels = np.array(axis.labels)[axis.codes]
    rows = np.flatnonzero(np.isin(labels, triangle.origins))
    if set(labels[rows]) != set(triangle.origins):
        raise bad_option(
            "The triangle's origins are not those of the file's rows, so no column can give each "
            "of them a prior.",
            phrase("Give `loss_ratio` or `prior_ultimates` by origin, or in a file of their own."),
            code="priors_not_by_origin",
        )
    table, priors, notes = table.take(rows), {}, []
    groups = summed_groups(table, options)
    for keyword, column in columns.items():
        values = pd.Series(read_figures(column.take(rows), table, options.decimal_mark))
        # Over segments that are summed, amounts add up and ratios must agree.
        given = values.groupby([labels[rows], groups * (keyword == "prior_ultimates")])
        if (bad := (given.min() < given.max()) | (given.min() < 0)).any():
            raise bad_data(
                f"Column {column.name!r} is negative, or varies, within origin "
                f"{join_names(bad.index[bad.to_numpy()].unique(level=0))}.",
                "Give one figure of 0 or more for each origin.",
                code="bad_prior_column",
            )
        by_origin = given.max().groupby(level=0).sum(skipna=False)
        priors[keyword] = {str(label): float(x) for label, x in by_origin.dropna().items()}
        text = f"Column {column.name!r} holds the {_HOLDS[keyword]}."
        notes.append(assumption(text, code="prior_column"))
    return from_data(replace(triangle.data, priors=priors).noting(*notes))
