"""The commands that work on data."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

import orderopt
from orderopt.cli import options
from orderopt.cli.running import NO, Command, emit, refuse_overwrite, remark, say, say_json
from orderopt.model.errors import OrderoptError, at, quote, suggest
from orderopt.model.numbers import exact, to_float
from orderopt.model.thresholds import Pps

_sample_output = click.option(
    "-o", "--output", required=True, metavar="SAMPLE.parquet", help="The sample to write."
)


def _exactly_one(**given: object) -> None:
    if sum(value is not None for value in given.values()) != 1:
        raise click.UsageError(f"Give exactly one of {', '.join(f'--{name}' for name in given)}.")


def _refuse_to_replace_data(output: str, patterns: tuple[str, ...]) -> None:
    from orderopt.data.reading.paths import matching_files

    refuse_overwrite(output, map(str, matching_files(patterns)))


@click.command(cls=Command)
@click.argument("files", metavar="DATA...", nargs=-1, required=True)
@options.key
@options.value
@click.option("--pps", metavar="T", help="Keep a key with probability min(1, value / T).")
@click.option("--size", type=click.IntRange(1), metavar="K", help="Keep K keys (bottom-k).")
@click.option("--spec", help="Sample as this spec says.")
@click.option("--instance", metavar="NAME", help="Whose sampling to take, if the spec has several.")
@options.salt
@options.keep
@click.option("--distinct", is_flag=True, help="Give every key the value 1.")
@options.decimal
@options.encoding
@options.memory
@_sample_output
def sample(
    files: tuple[str, ...], spec: str | None, instance: str | None, output: str, **given: Any
) -> None:
    """Draw a coordinated sample of CSV, TSV, JSON Lines or Parquet files.

    \b
    Example:
      orderopt sample 'june/*.csv.gz' --key tailnum --pps 100 -o june.parquet
    """
    from orderopt import data

    _exactly_one(pps=given["pps"], size=given["size"], spec=spec)
    if spec is not None:
        given |= _scheme_of(spec, instance)
    elif instance is not None:
        raise click.UsageError("--instance goes with --spec.")
    _refuse_to_replace_data(output, files)
    drawn = data.sample(files, **given)
    drawn.save(output)
    say(drawn)


def _scheme_of(spec: str, instance: str | None) -> dict[str, Any]:
    from orderopt.data.lookup_rows import data_sampling

    with at(spec):
        sampling = data_sampling(orderopt.load_spec(spec).problem)
        rules = dict(zip(sampling.columns, sampling.rules, strict=True))
        if instance is None and len(set(sampling.rules)) > 1:
            raise OrderoptError(f"its instances differ; give --instance, one of {', '.join(rules)}")
        if instance is not None and instance not in rules:
            raise OrderoptError(f"it has no instance {quote(instance)}; {suggest(instance, rules)}")
    rule = rules[instance or sampling.columns[0]]
    if isinstance(rule, Pps):
        return {"pps": rule.threshold}
    return {"breakpoints": dict(zip(rule.values, rule.probabilities, strict=True))}


@click.command(cls=Command)
@click.argument("samples", metavar="SAMPLE...", nargs=-1, required=True)
@_sample_output
def merge(samples: tuple[str, ...], output: str) -> None:
    """Join samples of parts of one data set that have no key in common.

    \b
    Example:
      orderopt merge a-to-m.parquet n-to-z.parquet -o all.parquet
    """
    from orderopt import data

    merged = data.merge(samples)
    merged.save(output)
    say(merged)


@click.command(cls=Command)
@click.argument("samples", metavar="SAMPLE...", nargs=-1, required=True)
@click.option("--table", metavar="TABLE.json", help="Apply this table.")
@click.option("--spec", help="Compile this spec, and apply its table.")
@click.option(
    "--query",
    metavar="NAME",
    help="l1, l2, lp, increase, decrease, max, min, jaccard, union or intersection.",
)
@click.option("--power", metavar="P", help="The power of lp.")
@click.option("--estimator", type=click.Choice(["lstar", "ustar"]), help="For a query.")
@options.where
@options.by
@options.as_json
def estimate(
    samples: tuple[str, ...],
    table: Any,
    spec: str | None,
    power: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Estimate a sum from one sample for each instance, with a 95% interval.

    \b
    Example:
      orderopt estimate june.parquet july.parquet --spec specs/aircraft.yaml
      orderopt estimate june.parquet july.parquet --query l1 --by carrier
    """
    from orderopt import data
    from orderopt.data.design import unused_name

    _exactly_one(table=table, spec=spec, query=given["query"])
    with at("--power"):
        given["power"] = None if power is None else to_float(exact(power))
    result = data.estimate(samples, orderopt.load_spec(spec).compile() if spec else table, **given)
    if not as_json:
        say(result)
        return
    records = [asdict(answer) for answer in (result if given["by"] else [result])]
    for record in records:
        for column, text in record.pop("group").items():
            record[unused_name(column, list(record))] = text
    say_json(records if given["by"] else records[0])


@click.command(cls=Command)
@click.argument("spec")
@click.argument("files", metavar="DATA DATA...", nargs=-1, required=True)
@options.key
@options.value
@click.option(
    "--order", "as_order", is_flag=True, help="Write a spec with a learned order instead."
)
@options.decimal
@options.encoding
@options.memory
@click.option("-o", "--output", required=True, metavar="TABLE.json", help="The file to write.")
def fit(spec: str, files: tuple[str, ...], output: str, **given: Any) -> int:
    """Compile the best table for data like DATA: earlier, full data sets in time order.

    \b
    Example:
      orderopt fit specs/aircraft.yaml may.csv june.csv --key tailnum -o fitted.json
    """
    from orderopt import data
    from orderopt.formats.spec_writer import with_order

    if output.lower().endswith((".yaml", ".yml")) and not given["as_order"]:
        raise click.UsageError("A table is JSON. To write a spec, add --order.")
    _refuse_to_replace_data(output, files)
    loaded = orderopt.load_spec(spec)
    with loaded.located():
        fitted = data.fit(loaded.problem, files, **given)
    if not (proof := orderopt.verify(fitted.table)):
        remark(proof)
        return NO
    if fitted.order is None:
        fitted.table.save(output)
    else:
        emit([with_order(loaded, fitted.order.first)], output)
    say(f"{fitted}\n\n{proof}")
    return 0


COMMANDS = (sample, merge, estimate, fit)
