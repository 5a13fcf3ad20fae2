"""Sends a job to another process, with the derivative rules that were registered in this one."""

import contextlib
import functools
import io
import os
import pickle
import secrets
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import cloudpickle

from .._errors import SimulationError
from .._locks import BOOKKEEPING
from .._numbers.number import Function
from .._numbers.rules import BUILT_IN_RULES, RULES
from .chunks import MakeBatch
from .job import Job

Partials = tuple[Function, ...]

# What a worker calls before it opens a parcel, by name. The command sets up imports with it.
PREPARATIONS: dict[str, Callable[[], None]] = {}
# For each rule that a worker has been sent, the one that it had before.
_displaced: dict[Function, Partials | None] = {}
_functions: dict["_Rule", Function] = {}  # those of the latest parcel's rules
_TOKEN = secrets.token_hex()  # with the process id, which a fork changes, it names this process


class _Rule(NamedTuple):
    """Pickled apart from the job, so that a rule which cannot travel stops only its users."""

    function: bytes
    partials: bytes
    arity: int


def pack(job: Job, make_batch: MakeBatch) -> bytes:
    rules: list[_Rule] = []
    places: dict[Function, int] = {}
    for function, partials in list(RULES.items()):
        if partials != BUILT_IN_RULES.get(function) and (rule := _packed(function, partials)):
            places[function] = len(rules)
            rules.append(rule)

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> int | None:
            """A function that travels whole must arrive as the very copy that has the rule."""
            try:
                return places.get(value) if callable(value) else None
            except TypeError:  # unhashable
                return None

    file = io.BytesIO()
    cloudpickle.dump(((_TOKEN, os.getpid()), list(PREPARATIONS.values()), rules), file)
    Pickler(file).dump((job, make_batch))
    return file.getvalue()


def unpack(parcel: bytes) -> tuple[Job, MakeBatch]:
    file = io.BytesIO(parcel)
    sender, preparations, rules = pickle.load(file)
    for prepare in preparations:
        prepare()
    functions = _functions_of(rules)
    sent = {function: _partials(rule, function) for rule, function in functions.items()}
    if sender == (_TOKEN, os.getpid()):  # a Dask worker in a thread, which must not spoil ours
        sent = {function: RULES.get(function, partials) for function, partials in sent.items()}
    _adopt(sent)  # first, as loading a rewrite looks rules up

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Function:
            rule = rules[place]
            return functions[rule] if rule in functions else pickle.loads(rule.function)

    job, make_batch = Unpickler(file).load()
    return job, make_batch


def _packed(function: Function, partials: Partials) -> _Rule | None:
    try:
        sent = cloudpickle.dumps(function)
    except Exception:
        return None  # nor can a model that holds it be sent
    try:
        slopes = cloudpickle.dumps(partials)
    except Exception as error:
        slopes = cloudpickle.dumps(_refusals(function, error, len(partials)))
    return _Rule(sent, slopes, len(partials))


def _functions_of(rules: list[_Rule]) -> dict[_Rule, Function]:
    """One copy of each serves every chunk of a job."""
    with BOOKKEEPING:
        known = dict(_functions)
    for rule in {*rules} - known.keys():
        with contextlib.suppress(Exception):  # if the model holds it, opening that fails alike
            known[rule] = pickle.loads(rule.function)
    with BOOKKEEPING:
        functions = {rule: _functions.get(rule, known[rule]) for rule in rules if rule in known}
        _functions.clear()
        _functions.update(functions)
    return functions


def _partials(rule: _Rule, function: Function) -> Partials:
    try:
        partials: Partials = pickle.loads(rule.partials)
    except Exception as error:
        return _refusals(function, error, rule.arity)
    return partials


def _refusals(function: Function, error: Exception, count: int) -> Partials:
    message = (
        f"the derivative rule of {getattr(function, '__name__', function)} cannot be sent to "
        f"other processes ({error}). Keep files, locks and modules that workers lack out of it, "
        "or leave out workers=."
    )
    return (functools.partial(_refuse, message),) * count


def _refuse(message: str, *arguments: float) -> NoReturn:
    raise SimulationError(message)


def _adopt(rules: dict[Function, Partials]) -> None:
    """A worker outlives a job, and may next serve a client with other rules."""
    with BOOKKEEPING:
        for function in _displaced.keys() - rules.keys():
            if (before := _displaced.pop(function)) is None:
                del RULES[function]
            else:
                RULES[function] = before
        for function, partials in rules.items():
            _displaced.setdefault(function, RULES.get(function))
            RULES[function] = partials
