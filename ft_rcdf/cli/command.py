"""The wrapper that makes a function a command: it parses, checks, guards the files and reports failures."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from ft_rcdf._support.files import Content, guard_together
from ft_rcdf.cli.arguments import InputKind, Option, Options, Typed, flag_of
from ft_rcdf.cli.options import JSON, LOAD
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError, InputWarning

Command = Callable[[Source, Typed], None]

_BAD_INPUT = 2
# A shell reports a process that a signal ended as 128 plus the signal's number.
_INTERRUPTED = 130
_TERMINATED = 143
_INPUT = typer.Argument(
    metavar="INPUT",
    help="A file of integrals, orbitals or atoms, a saved factorization, or a name such as femoco.",
)


class Terminated(KeyboardInterrupt):
    """SIGTERM, which a batch system sends at its time limit. It saves and cleans up as Ctrl-C does."""


def command(
    own_options: Options, accepts: Collection[InputKind] = ("integrals", "saved factorization")
) -> Callable[[Command], Callable[..., None]]:
    """Make a function of INPUT and the typed options into one that Typer can call.

    Every command also has the options of `load`, and --json.
    """
    options = {**LOAD, **own_options, **JSON}

    def wrap(function: Command) -> Callable[..., None]:
        def call(typed: Typed, source: str) -> None:
            resolved = Source(source, typed, accepts)
            _guard_files(typed, {"INPUT": source}, resolved.kind)
            with _advice_on_interruption(resolved.kind, typed):
                function(resolved, typed)

        return _for_typer(function, call, options, {"source": Annotated[str, _INPUT]})

    return wrap


def command_without_input(own_options: Options) -> Callable[[Callable[[Typed], None]], Callable[..., None]]:
    """The same for a command whose options name its integrals. It gets --json."""

    def wrap(function: Callable[[Typed], None]) -> Callable[..., None]:
        def call(typed: Typed) -> None:
            _guard_files(typed, {}, "integrals")
            with _advice_on_interruption("integrals", typed):
                function(typed)

        return _for_typer(function, call, {**own_options, **JSON}, {})

    return wrap


def _for_typer(
    function: Callable[..., None], call: Callable[..., None], options: Options, arguments: dict[str, Any]
) -> Callable[..., None]:
    """With the name and the help of `function`. It gives `call` the typed options and the `arguments`."""

    def run(context: typer.Context, **values: Any) -> None:
        positional = [values.pop(name) for name in arguments]
        # A value cannot tell whether it was typed, as it may equal the default.
        words = {name: value for name, value in values.items() if _was_typed(context, name)}
        with _messages_as_lines():
            call(Typed(options, words), *positional)

    annotations = {"context": typer.Context, **arguments}
    annotations |= {name: _annotation(name, option) for name, option in options.items()}
    defaults = {name: option.default for name, option in options.items()}
    keyword, required = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
    parameters = [
        inspect.Parameter(name, keyword, default=defaults.get(name, required), annotation=annotation)
        for name, annotation in annotations.items()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = annotations
    run.__name__, run.__doc__ = function.__name__, function.__doc__
    return run


def _annotation(name: str, option: Option) -> Any:
    kinds = {None: option.kind, "repeated": list[str], "commas": list[str]}
    flags = option.flags or (flag_of(name),)
    return Annotated[kinds[option.many] | None, typer.Option(*flags, help=option.help, show_default=False)]


def _was_typed(context: typer.Context, name: str) -> bool:
    origin = context.get_parameter_source(name)
    return origin is not None and origin.name != "DEFAULT"


def _guard_files(typed: Typed, arguments: dict[str, str], kind: InputKind) -> None:
    from ft_rcdf.inputs.builtin import builtin

    if "resume" in typed and "save" not in typed:
        raise InputError("resume needs save, the file to go on from")
    inputs = dict(arguments)
    outputs: list[tuple[str, str, Content]] = []
    for name, value in typed.items():
        option = typed.options[name]
        if option.reads and isinstance(value, list):
            inputs |= {f"{flag_of(name)} {each}": each for each in value}
        elif option.reads:
            inputs[flag_of(name)] = value
        if content := option.writes:
            is_plan = kind == "saved plan" or "optimize" in typed
            content = "saved plan" if content == "saved factorization" and is_plan else content
            outputs += [(flag_of(name), path, content) for path in (value if option.many else [value])]
    guard_together(outputs, {label: name for label, name in inputs.items() if not builtin(name)})


@contextmanager
def _messages_as_lines() -> Iterator[None]:
    """Show each of the library's warnings once, and an error with its exit status, as one line each."""
    shown: set[str] = set()
    show_others = warnings.showwarning

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, filename, lineno, file, line)
        elif str(message) not in shown:
            shown.add(str(message))
            typer.echo(f"warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        try:
            yield
        except (InputError, OSError, MemoryError) as error:
            cause = "out of memory: " if isinstance(error, MemoryError) else ""
            typer.echo(f"error: {cause}{error}", err=True)
            raise typer.Exit(_BAD_INPUT if isinstance(error, InputError) else 1) from None


@contextmanager
def _advice_on_interruption(kind: InputKind, typed: Typed) -> Iterator[None]:
    """Say how to go on, but only if this run has left something to go on from."""
    before = _last_change(typed.get("save"))
    try:
        yield
    except KeyboardInterrupt as interruption:
        after = _last_change(typed.get("save"))
        has_progress = after is not None and (after != before or "resume" in typed)
        if "save" not in typed:
            advice = ""
        elif "resume" not in typed.options:
            advice = "; the same command goes on from the finished points" if after else "; nothing was saved"
        elif not has_progress:
            advice = f"; nothing was saved in {typed['save']}"
        elif _is_resumable(kind, typed):
            advice = f"; add --resume to go on from {typed['save']}"
        else:
            advice = f"; the result so far is in {typed['save']}"
        typer.echo(f"interrupted{advice}", err=True)
        raise typer.Exit(_TERMINATED if isinstance(interruption, Terminated) else _INTERRUPTED) from None


def _last_change(path: str | None) -> tuple[int, int] | None:
    """Something that changes whenever the file is replaced, or None if there is no file."""
    if path is None or not Path(path).expanduser().exists():
        return None
    status = Path(path).expanduser().stat()
    return status.st_ino, status.st_mtime_ns


def _is_resumable(kind: InputKind, typed: Typed) -> bool:
    """A fit for shots, given factors and the copy of a saved INPUT are written once, when they are whole."""
    is_written_whole = bool(typed.among(["optimize", "thc_factors", "dfthc_factors"]))
    return kind in typed.options["resume"].inputs and not is_written_whole
