"""`untuned replay`: learn from a file of past examples or decisions, here or on a service."""

import argparse
import io
import os
import sys
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from typing import TYPE_CHECKING

from app.cli.replay_progress import Progress
from app.cli.replay_report import LOSS_NAMES, Config, as_json, as_text
from app.errors import Fatal
from app.tables import Options, TableError, open_table
from app.tables.options import NO_TARGET

if TYPE_CHECKING:
    import httpx

MODEL_FLAGS = ("target", "loss", "quantile", "positive", "model")
POLICY_FLAGS = ("action", "reward", "probability", "range", "baseline", "policy")
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
MEDIAN = 0.5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, JSON, DSJSON, Excel or Parquet; - for standard input"
    )
    parser.add_argument("--target", metavar="COLUMN", help="the column to predict")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")

    add = parser.add_argument_group("what to learn").add_argument
    add("--loss", choices=LOSS_NAMES, help="default: from the target")
    add("--quantile", type=_quantile, metavar="Q", help="predict this quantile, such as 0.9")
    add("--positive", metavar="VALUE", help="predict the probability of this value of the target")

    add = parser.add_argument_group(
        "a log of decisions, in place of --target",
        "A DSJSON log, from Azure Personalizer or Vowpal Wabbit, needs none of these.",
    ).add_argument
    add("--action", metavar="COLUMN", help="what was chosen")
    add("--reward", metavar="COLUMN", help="what came of it; higher is better")
    add(
        "--probability",
        metavar="COLUMN|NUMBER|observed",
        help="the chance that the action had: a column, one number for every row, "
        "or each action's observed share of the file",
    )
    add("--range", type=_range, metavar="LOWER:UPPER[:STEP]", help="the action is an amount")
    add(
        "--baseline",
        metavar="ACTION",
        help="what to compare with; default: the commonest, or in DSJSON the first offered",
    )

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

    add = parser.add_argument_group("warming up a live model or policy").add_argument
    add("--url", help="the service, such as http://127.0.0.1:8000")
    add("--model", metavar="NAME", help="the model, which is created if it does not exist")
    add("--policy", metavar="NAME", help="likewise, the policy")
    add("--api-key", metavar="KEY", help="default: the variable UNTUNED_API_KEY")


def run(arguments: argparse.Namespace) -> None:
    kind = _kind(arguments)
    if (arguments.url is None) != (getattr(arguments, kind) is None):
        raise Fatal(f"--url and --{kind} go together; give both, or neither to replay locally")
    if arguments.quantile is not None:
        if arguments.loss not in (None, "quantile"):
            raise Fatal(f"--quantile does not go with --loss {arguments.loss}; leave one out")
        arguments.loss = "quantile"
    try:
        with ExitStack() as stack:
            report = (_replay_log if kind == "policy" else _replay)(arguments, stack)
    except TableError as error:
        raise Fatal(str(error)) from None
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal may lack a letter
    print(report)


def _kind(arguments: argparse.Namespace) -> str:
    model, policy = (
        [flag for flag in flags if getattr(arguments, flag) is not None]
        for flags in (MODEL_FLAGS, POLICY_FLAGS)
    )
    if model and policy:
        raise Fatal(f"--{model[0]} is for a model and --{policy[0]} for a policy; leave one out")
    if model and "target" not in model:
        raise Fatal(NO_TARGET)
    return "model" if model else "policy"  # with no flags, the file may be DSJSON


def _replay(arguments: argparse.Namespace, stack: ExitStack) -> str:
    options, quantile = _options(arguments), arguments.quantile
    progress = stack.enter_context(Progress(sys.stderr))
    live = None
    if arguments.url is not None:
        from app.cli.replay_live import LiveModel

        live = LiveModel(_connect(arguments, stack), arguments.model)
        if existing := live.adopt(arguments.loss, quantile):
            options, quantile = replace(options, loss=existing.loss), existing.quantile

    table = stack.enter_context(open_table(arguments.file, options, progress.profiled))
    for warning in table.warnings:
        progress.say(f"untuned: warning: {warning}")
    loss = table.target.loss
    config = Config(loss, (quantile or MEDIAN) if loss == "quantile" else None)
    rows = progress.track(table.rows(), table.size)
    if live is not None:
        outcome = live.learn(config, rows)
    else:
        from app.cli import replay_local

        outcome = replay_local.learn(config, rows, progress)
    return (as_json if arguments.json else as_text)(table, outcome)


def _replay_log(arguments: argparse.Namespace, stack: ExitStack) -> str:
    from app.cli import replay_earnings, replay_policy
    from app.cli.replay_live import Remote

    progress = stack.enter_context(Progress(sys.stderr))
    remote = None
    if arguments.url is not None:
        remote = Remote(_connect(arguments, stack), "policies", arguments.policy)
    log, view = replay_policy.replay(arguments, _options(arguments), remote, progress)
    if arguments.json and not view["evaluation"]["decisions"]:
        progress.say(replay_earnings.NOT_EVALUATED)
    return (replay_earnings.as_json if arguments.json else replay_earnings.as_text)(log, view)


def _options(arguments: argparse.Namespace) -> Options:
    return Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})


def _connect(arguments: argparse.Namespace, stack: ExitStack) -> "httpx.Client":
    from app.cli.replay_live import connect

    key = arguments.api_key or os.environ.get("UNTUNED_API_KEY")
    return stack.enter_context(connect(arguments.url, key))


def _range(text: str) -> dict[str, float]:
    with suppress(ValueError):
        if len(numbers := [float(part) for part in text.split(":")]) in (2, 3):
            return dict(zip(("lower", "upper", "step"), numbers, strict=False))
    raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 5:50 or 5:50:0.5")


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
