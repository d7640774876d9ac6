"""Finds and runs model files: Python files that define `problem`."""

import ast
import codecs
import glob
import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reliability import Problem
PACKAGES = ("coupling", "femcore", "reliability")
MODULE_NAME = "__ferel_model__"
LARGEST_FILE = 64 * 2**20  # bytes

# Found by file, never by import: a user may have a `models` of their own.
BUNDLED_FOLDER = Path(__file__).resolve().parent.parent / "models"


class ModelFileError(ValueError):
    """A model file that cannot be found, read or run."""


def bundled_models() -> dict[str, Path]:
    """The example model files, by name."""
    return {path.stem: path for path in sorted(BUNDLED_FOLDER.glob("[!_.]*.py"))}


def summary_line(path: Path) -> str:
    """The first line of a model file's docstring, read without running the file."""
    return (ast.get_docstring(ast.parse(read_source(path))) or "").partition("\n")[0]


def find_model(name: str) -> Path:
    """The bundled model of that name, or else the file at that path, with or without `.py`."""
    bundled = bundled_models()
    if name in bundled:
        return bundled[name]
    for path in (Path(name), Path(f"{name}.py")):
        if os.path.isfile(path):  # unlike Path.is_file, False for a name that is too long
            return path
    if os.path.isdir(name):
        raise ModelFileError(f"{name} is a folder. Give the path of a model file.")
    from reliability.errors import suggestion

    nearby = glob.glob(os.path.join(glob.escape(os.path.dirname(name)), "*.py"))
    raise ModelFileError(
        f"There is no model file or bundled model {name!r}.{suggestion(name, [*bundled, *nearby])}"
    )


def read_source(path: Path) -> str:
    """Decode a file as Python does. UTF-16, which Windows shells write, is read too."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ModelFileError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > LARGEST_FILE:
        raise ModelFileError(f"{path} is larger than {LARGEST_FILE >> 20} MiB, the limit.")
    try:
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        source = data.decode("utf-16") if utf16 else decode_source(data)
    except (UnicodeError, SyntaxError, LookupError) as error:
        raise ModelFileError(_encoding_advice(path, data, error)) from error
    if "\0" in source:
        raise ModelFileError(f"{path} is not UTF-8 text. A model file is Python, saved as UTF-8.")
    return source


def _encoding_advice(path: Path, data: bytes, error: Exception) -> str:
    try:
        data.decode()
    except UnicodeDecodeError as undecodable:
        line = data.count(b"\n", 0, undecodable.start) + 1
        return f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8."
    return f"{path}: {error}"


@contextmanager
def open_model(path: Path) -> Iterator["Problem"]:
    """Run a model file and give its problem.

    Inside the block the file's sibling modules can be imported, and bad input or an exception in
    the file's own functions becomes a ModelFileError that gives the line.
    """
    # Imported before the file's folder joins the path, where it could hide them.
    import timeit  # noqa: F401  (numba needs it, and comes later)

    from femcore import ModelError, SolveError
    from reliability.errors import LimitStateError, ProblemError

    source = read_source(path)
    with _script_module(path) as module:
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            plain = isinstance(error, ModelError | ProblemError)
            raise ModelFileError(_describe(error, path, plain=plain)) from error
        try:
            yield _defined_problem(module, path)
        except ProblemError as error:
            if _user_line(error, path) is None:  # about an option, not about the file
                raise
            raise ModelFileError(_describe(error, path, plain=True)) from error
        except (ModelError, SolveError, LimitStateError) as error:
            raise ModelFileError(_describe(error, path, plain=True)) from error
        except SystemExit as error:
            raise ModelFileError(_describe(error, path, plain=False)) from error


def evaluate_in_model(expression: str) -> object:
    """A Python expression, among the names of the model file that is open."""
    return eval(expression.strip(), vars(sys.modules[MODULE_NAME]))


@contextmanager
def _script_module(path: Path) -> Iterator[ModuleType]:
    """A module that sees what a script would. Its siblings are forgotten afterwards."""
    folder = path.resolve().parent
    module = ModuleType(MODULE_NAME)
    module.__file__ = str(path.resolve())
    known, search_path, arguments = set(sys.modules), sys.path[:], sys.argv
    sys.modules[MODULE_NAME] = module
    sys.path.insert(0, str(folder))
    sys.argv = [str(path)]
    try:
        yield module
    finally:
        sys.path[:], sys.argv = search_path, arguments
        sys.modules.pop(MODULE_NAME, None)
        for name in set(sys.modules) - known:
            if name.partition(".")[0] not in known and _is_sibling(name, folder):
                del sys.modules[name]


def _is_sibling(module_name: str, folder: Path) -> bool:
    package = module_name.partition(".")[0]
    return (folder / f"{package}.py").is_file() or (folder / package).is_dir()


def _defined_problem(module: ModuleType, path: Path) -> "Problem":
    from reliability import Problem

    problem = vars(module).get("problem")
    if isinstance(problem, Problem):
        return problem
    if problem is not None:
        raise ModelFileError(
            f"{path}: `problem` must be a reliability.Problem, not {type(problem).__name__}."
        )
    others = [name for name, value in vars(module).items() if isinstance(value, Problem)]
    advice = f"Rename `{others[0]}`." if others else "Add `problem = Problem(...)` at top level."
    raise ModelFileError(f"{path} does not define `problem`. {advice}")


def _describe(error: BaseException, path: Path, *, plain: bool) -> str:
    """The file, line and cause. `plain` leaves out the type of an error that explains itself."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    if isinstance(error, SystemExit):
        cause = f"the file called exit({error.code!r})."
    else:
        cause = str(error) if plain else f"{type(error).__name__}: {error}".removesuffix(": ")
        if advice := hint(error):
            cause = f"{cause.removesuffix('.')}. {advice}"
    return f"{_user_line(error, path) or path}: {cause}"


def _user_line(error: BaseException, path: Path) -> str | None:
    """The innermost line of the model file or its siblings that led to the error."""
    if error.__cause__ is not None and (place := _user_line(error.__cause__, path)):
        return place
    folder = path.resolve().parent
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        name, file = str(frame.f_globals.get("__name__")), frame.f_code.co_filename
        library = name.partition(".")[0] in PACKAGES
        if file == str(path) or (not library and _is_sibling(name, folder)):
            return f"{file}, line {line}"
    return None


def hint(error: BaseException) -> str:
    """A sentence to follow the error's text, or "" if there is nothing to add."""
    text = str(error)
    if "Did you mean" in text:
        return ""
    if isinstance(error, AttributeError) and error.name:
        return _nearest_member(error.name, error.obj)
    if isinstance(error, ImportError) and (name := re.match(r"cannot import name '(\w+)'", text)):
        return _nearest_member(name[1], sys.modules.get(error.name or ""))
    if isinstance(error, TypeError) and "operand" in text and "'method'" in text:
        return "A method needs its brackets, as in beam.moment(0.5)."
    return ""


def _nearest_member(name: str, owner: object) -> str:
    from femcore.extension import nearest

    close = nearest(name, [each for each in dir(owner) if not each.startswith("_")])
    return f"Did you mean {close!r}?" if close and close != name else ""
