"""The Ray backend of `evgym.parallel`. It joins a cluster and never starts one. Ray loads only when it is used."""

import itertools
import logging
import os
import pickle
import socket
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from evgym import release
from evgym.errors import InputError, SolverError, needs_extra, notice

_RETRIES = 3
# Each wait costs time in proportion to the calls that are out.
_MOST_OUT = 1000
_PATIENCE_SECONDS = 10.0


def check() -> None:
    if not needs_extra("ray", "ray").is_initialized():
        _answering_address()


def _answering_address() -> str:
    """Left to itself, Ray would start a cluster where none is named, and retry a wrong address for minutes."""
    remedy = "Set it to the HOST:PORT that `ray start --head` printed"
    if not (address := os.environ.get("RAY_ADDRESS")):
        raise InputError(
            f"The ray backend needs a running cluster, and RAY_ADDRESS is not set. {remedy}, "
            "or use the local backend."
        )
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"RAY_ADDRESS={address} is not allowed. {remedy}.")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _PATIENCE_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"No Ray cluster answers at RAY_ADDRESS={address}: {error}. {remedy}.") from None
    return address


def connect() -> ModuleType:
    """Ray, on the cluster of an earlier `ray.init`, or else on that at RAY_ADDRESS."""
    ray = needs_extra("ray", "ray")
    if not ray.is_initialized():
        address = _answering_address()
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
            cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
            raise InputError(
                f"Cannot join the Ray cluster at {address}: {cause}. Run evgym on one of its machines, "
                "with the same Python, Ray and token."
            ) from None
    return ray


def count_cores() -> int:
    return int(connect().cluster_resources().get("CPU", 0))


def spread(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], ordered: bool) -> Iterator[Any]:
    """However this ends, by an error or by Ctrl-C too, no call is left running."""
    pickled_function, *pickled_calls = _pickled([function, *calls])
    ray = connect()
    shared, waiting = ray.put(pickled_function), enumerate(pickled_calls)
    task = ray.remote(num_cpus=1, max_retries=_RETRIES)(_run)
    running: dict[Any, int] = {}
    finished: dict[int, Any] = {}
    given = 0
    try:
        while given < len(pickled_calls):
            for index, call in itertools.islice(waiting, _MOST_OUT - len(running)):
                running[task.remote(release.VERSION, shared, call)] = index
            ready, _ = ray.wait(list(running), timeout=_PATIENCE_SECONDS)
            if not ready and count_cores() == 0:
                notice("The Ray cluster has no cores. The work waits for a machine to join it.")
            for reference in ready:
                index = running.pop(reference)
                finished[index if ordered else given] = _outcome(ray, reference)
            while given in finished:
                yield finished.pop(given)
                given += 1
    finally:
        if ray.is_initialized():
            for reference in running:
                ray.cancel(reference, force=True)


def _run(version: str, function: bytes, call: bytes) -> bytes:
    """In a worker. An error comes back as a value, so that the caller sees it as it was raised."""
    from ray import cloudpickle

    try:
        if version != release.VERSION:
            raise InputError(
                f"A machine of the cluster has evgym {release.VERSION}, and this one {version}. "
                "Install the same version on all."
            )
        return cloudpickle.dumps((_unpickled(function)(*_unpickled(call)), None))
    except (InputError, SolverError) as error:
        return cloudpickle.dumps((None, error))
    except Exception as error:
        story = traceback.format_exc()
        try:
            error.add_note(f"In a worker of the cluster:\n{story}")
            pickle.loads(outcome := cloudpickle.dumps((None, error)))
        except Exception:
            return cloudpickle.dumps((None, RuntimeError(story)))
        return outcome


def _outcome(ray: ModuleType, reference: Any) -> Any:
    errors = ray.exceptions
    try:
        result, error = pickle.loads(ray.get(reference))
    except errors.RayTaskError as failure:
        cause = str(failure.cause).strip().splitlines()[-1:]
        raise InputError(
            f"A machine of the cluster cannot run evgym: {''.join(cause)}. Install the same version on all."
        ) from failure
    except errors.RayError as death:
        raise SolverError(
            f"The cluster lost one piece of work again and again ({type(death).__name__}), perhaps for lack of "
            "memory. Give each machine fewer --num-cpus in `ray start`."
        ) from death
    if error is not None:
        raise error
    return result


def _pickled(values: list[Any]) -> list[bytes]:
    """With the user's own code inside. Left to Ray, arrays would arrive read-only, and Numba would compile again."""
    from ray import cloudpickle

    registered = cloudpickle.cloudpickle.list_registry_pickle_by_value()
    own = [module for module in _own_modules() if module.__name__ not in registered]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return [cloudpickle.dumps(value) for value in values]
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"Your policy cannot be sent to the cluster: {error}. Make that object inside the function, "
            "or move your module out of this folder and install it on every machine."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _unpickled(content: bytes) -> Any:
    try:
        return pickle.loads(content)
    except ModuleNotFoundError as error:
        raise InputError(
            f"A machine of the cluster lacks the module {error.name}. Install it on all."
        ) from None


def _own_modules() -> Iterator[ModuleType]:
    """Those in the working folder or beside the script, which other machines will not have."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    folders = {os.getcwd(), os.path.dirname(os.path.abspath(script)) if script else os.getcwd()}
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        if top in ("evgym", "__main__") or type(module) is not ModuleType or module.__name__ != name:
            continue
        spec = vars(module).get("__spec__")
        if spec is None or top in sys.stdlib_module_names:
            continue
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
        if "-packages" in place or not (spec.origin is None or place.endswith(".py")):
            continue
        if any(Path(place).is_relative_to(folder) for folder in folders):
            yield module
