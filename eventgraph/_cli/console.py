"""Runs a command: its answer goes to stdout, and everything else to stderr."""

import contextlib
import io
import json
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .._errors import EventGraphError
from .._printing import printable
from .arguments import parser
from .loading import UserCodeError

_FAILED, _INTERRUPTED = 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's. Returns the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for what a model itself prints
    args = parser().parse_args(argv)
    try:
        with _plain_warnings(), _stdout_to_stderr(args.json):
            answer = args.command(args)
    except EventGraphError as error:
        _show_error(error)
        return _FAILED
    except KeyboardInterrupt:
        print("eventgraph: interrupted", file=sys.stderr)
        return _INTERRUPTED
    _write(json.dumps(answer.data, indent=2, allow_nan=False) if args.json else answer.text)
    return _INTERRUPTED if answer.is_interrupted else 0


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    usual, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        yield
    finally:
        warnings.showwarning = usual


@contextlib.contextmanager
def _stdout_to_stderr(is_wanted: bool) -> Iterator[None]:
    """The descriptor is moved too, since workers and C libraries write straight to it."""
    if not is_wanted:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _write(text: str) -> None:
    try:
        print(printable(text), flush=True)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"eventgraph: warning: {message}", file=sys.stderr)


def _show_error(error: EventGraphError) -> None:
    if (cause := error.__cause__) is not None:
        frames = [f for f in traceback.extract_tb(cause.__traceback__) if not _is_ours(f.filename)]
        is_users = isinstance(error, UserCodeError) or not isinstance(cause, OSError)
        if frames and is_users:
            print("Traceback (most recent call last):", file=sys.stderr)
            sys.stderr.writelines(traceback.format_list(frames))
        if isinstance(error, UserCodeError) or (frames and is_users):
            sys.stderr.writelines(traceback.format_exception_only(cause))
    notes = getattr(error, "__notes__", ())
    print(f"eventgraph: error: {error}", *notes, sep="\n", file=sys.stderr)


def _is_ours(filename: str) -> bool:
    package = Path(__file__).parent.parent
    models = getattr(sys.modules.get("eventgraph.models"), "__path__", ())
    folders = [package, *models]
    return filename.startswith("<") or any(map(Path(filename).is_relative_to, folders))
