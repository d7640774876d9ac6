"""The arguments that commands share, and the problem and the settings that they describe."""

import argparse
import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from pathlib import Path

import reliability
from coupling.advice import OWN_FLAGS
from coupling.cache.sqlite import CacheError
from coupling.cli.feedback import compile_notice
from coupling.cli.output import UsageError, notify
from coupling.finite_elements import finite_element_parts
from coupling.model_file import find_model, open_model
from coupling.running import configured
from femcore import ModelError
from reliability import Problem
from reliability.errors import ProblemError, suggestion

WORDS = {"true": True, "false": False, "none": None}
LARGEST_NUMBER = 10**40


def add_model_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a Python file that defines `problem`, or a bundled model"
    )


@contextmanager
def open_problem(model: str) -> Iterator[Problem]:
    """The problem that MODEL names, once its structure is known to be valid at the mean."""
    path = find_model(model)
    namesake = Path(f"{model}.py")
    if namesake.is_file() and not namesake.samefile(path):
        notify(f"using the bundled {model}; for the file in this folder, give {namesake}")
    try:
        with compile_notice(), open_model(path) as problem:
            is_model = finite_element_parts(problem.limit_state)
            if is_model and (cause := problem.bound.explain(problem.mean_point)):
                raise ModelError(f"The model is not valid with every variable at its mean: {cause}")
            yield problem
    except (ProblemError, CacheError) as error:
        raise UsageError(str(error)) from error


@contextmanager
def open_run(arguments: argparse.Namespace) -> Iterator[Problem]:
    """The problem of `open_problem`, with the cache and workers that the flags ask for."""
    settings = {name: getattr(arguments, name) for name in ("cache", "workers", "time_limit")}
    with (
        open_problem(arguments.model) as problem,
        configured(problem, cluster=arguments.scheduler, **settings) as running,
    ):
        yield running


def dashed(name: str) -> str:
    return name.replace("_", "-")


def method_names() -> list[str]:
    return sorted(map(dashed, reliability.METHODS))


def find_method(name: str) -> Callable[..., reliability.Result]:
    method = reliability.METHODS.get(name.replace("-", "_"))
    if method is None:
        raise UsageError(f"There is no method {name!r}.{suggestion(name, method_names())}")
    return method


def add_method_choice(parser: argparse.ArgumentParser) -> None:
    text = f"one of {', '.join(method_names())} (default: auto)"
    parser.add_argument("--method", default="auto", metavar="NAME", help=text)


def add_method_flags(parser: argparse.ArgumentParser, *, options: bool = True) -> None:
    parser.add_argument(
        "--seed", type=whole_number(0), default=0, metavar="N", help="random seed (default: 0)"
    )
    parser.add_argument(
        "--max-calls",
        type=whole_number(1),
        metavar="N",
        help="the most evaluations of the limit state to spend, such as 5000 or 1e6",
    )
    if options:
        parser.add_argument(
            "--option",
            type=_option,
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="a setting of the method, such as target-cov=0.01; may be repeated",
        )
    parser.add_argument(
        "--workers",
        type=whole_number(1),
        metavar="N",
        help="threads or processes that share the solves (default: all cores for a finite element "
        "model, one for a Python function)",
    )
    parser.add_argument(
        "--cache", metavar="FILE", help="keep every solve in this file; run again to resume"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run the solves on this Dask cluster"
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop a solve that takes longer; it is retried once, then counted as failed",
    )


def method_settings(arguments: argparse.Namespace) -> dict[str, object]:
    """The keyword arguments for a method."""
    settings: dict[str, object] = {"seed": arguments.seed}
    if arguments.max_calls is not None:
        settings["max_calls"] = arguments.max_calls
    for key, value in arguments.option:
        if key in OWN_FLAGS:
            raise UsageError(f"Set {key} with {OWN_FLAGS[key]}, not with --option.")
        if key in settings:
            raise UsageError(f"The option {key} is given twice.")
        settings[key] = value
    return settings


def whole_number(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            number = Decimal(text)
            if minimum <= number < LARGEST_NUMBER and number == int(number):
                return int(number)
        except InvalidOperation:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {minimum} to 1e40")

    return parse


def _option(text: str) -> tuple[str, object]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    return key.replace("-", "_"), _option_value(value)


def _option_value(text: str) -> object:
    """A Python literal, true, false or none; anything else is text."""
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text
