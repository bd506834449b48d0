"""Options that several commands share."""

from __future__ import annotations

import click

key = click.option(
    "--key", multiple=True, required=True, metavar="COL", help="A key column. Repeatable."
)
value = click.option(
    "--value", metavar="COL", help="The column to sum; by default rows are counted."
)
keep = click.option("--keep", multiple=True, metavar="COL", help="Keep it for --where and --by.")
salt = click.option("--salt", default="", help="Samples with one salt are coordinated.")
where = click.option("--where", metavar="EXPR", help="Sum only these keys, as in \"sex = 'F'\".")
by = click.option("--by", multiple=True, metavar="COL", help="Group by it. Repeatable.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
decimal = click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if text could mean either."
)
encoding = click.option("--encoding", metavar="NAME", help="Such as cp1250, if not UTF or cp1252.")
memory = click.option("--memory", metavar="2GB", help="Spill to disk beyond this much memory.")
