"""`untuned replay`: learn from a file of past examples, here or on a live model."""

import argparse
import io
import os
import sys
from contextlib import ExitStack
from dataclasses import fields

from app.cli.replay_progress import Progress
from app.cli.replay_report import Config, Outcome, as_json, as_text
from app.errors import Fatal
from app.tables import Options, Table, TableError, open_table

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
MEDIAN = 0.5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, JSON, Excel or Parquet; - for standard input"
    )
    parser.add_argument("--target", required=True, metavar="COLUMN", help="the column to predict")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")

    add = parser.add_argument_group("what to learn").add_argument
    add("--loss", choices=("squared", "logistic", "quantile"), help="default: from the target")
    add("--quantile", type=_quantile, metavar="Q", help="predict this quantile, such as 0.9")
    add("--positive", metavar="VALUE", help="predict the probability of this value of the target")

    add = parser.add_argument_group("how to read the file (default: from its content)").add_argument
    for flag, summary in {
        "--drop": "leave a column out",
        "--number": "read a column as numbers, and other text in it as missing",
        "--category": "read a column as categories",
    }.items():
        add(flag, action="append", default=[], metavar="COLUMN", help=f"{summary}; repeatable")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="[COLUMN=]VALUE",
        help="a value that stands for none, such as -999; repeatable",
    )
    add("--decimal", choices=("point", "comma"), help="the decimal mark, which settles 1,234")
    add("--dates", choices=("day-first", "month-first"), help="the order that settles 01/02/2024")
    add("--delimiter", type=_delimiter, metavar="CHARACTER", help="one character, tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or shift_jis")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")

    add = parser.add_argument_group("warming up a live model").add_argument
    add("--url", help="the service, such as http://127.0.0.1:8000")
    add("--model", metavar="NAME", help="the model, which is created if it does not exist")
    add("--api-key", metavar="KEY", help="default: the variable UNTUNED_API_KEY")


def run(arguments: argparse.Namespace) -> None:
    if (arguments.url is None) != (arguments.model is None):
        raise Fatal("--url and --model go together; give both, or neither to replay locally")
    if arguments.quantile is not None:
        if arguments.loss not in (None, "quantile"):
            raise Fatal(f"--quantile does not go with --loss {arguments.loss}; leave one out")
        arguments.loss = "quantile"
    try:
        table, outcome = _replay(arguments)
    except TableError as error:
        raise Fatal(str(error)) from None
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal may lack a letter
    print((as_json if arguments.json else as_text)(table, outcome))


def _replay(arguments: argparse.Namespace) -> tuple[Table, Outcome]:
    given = {field.name: getattr(arguments, field.name) for field in fields(Options)}
    quantile = arguments.quantile
    with ExitStack() as stack:
        progress = stack.enter_context(Progress(sys.stderr))
        live = None
        if arguments.url is not None:
            from app.cli.replay_live import LiveModel, connect

            key = arguments.api_key or os.environ.get("UNTUNED_API_KEY")
            live = LiveModel(stack.enter_context(connect(arguments.url, key)), arguments.model)
            if existing := live.adopt(arguments.loss, quantile):
                given["loss"], quantile = existing

        table = stack.enter_context(open_table(arguments.file, Options(**given), progress.surveyed))
        for warning in table.warnings:
            progress.say(f"untuned: warning: {warning}")
        loss = table.target.loss
        config = Config(loss, (quantile or MEDIAN) if loss == "quantile" else None)
        rows = progress.track(table.rows(), table.size)
        if live is not None:
            return table, live.learn(config, rows)
        from app.cli import replay_local

        return table, replay_local.learn(config, rows, progress)


def _quantile(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number between 0 and 1, such as 0.9")


def _delimiter(text: str) -> str:
    delimiter = DELIMITER_NAMES.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not a delimiter such as ';' or tab")
    return delimiter
