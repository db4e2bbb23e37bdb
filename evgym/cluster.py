"""The Ray backend of `evgym.parallel`. Ray loads only when it is used."""

import logging
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import evgym
from evgym.errors import InputError, SolverError, needs_extra

_RETRIES = 3


def connect() -> ModuleType:
    """Ray, on the cluster of an earlier `ray.init`, or else on that at RAY_ADDRESS."""
    ray = needs_extra("ray", "ray")
    if ray.is_initialized():
        return ray
    if (address := os.environ.get("RAY_ADDRESS") or "local") == "local":
        raise InputError("The ray backend needs a running cluster. Set RAY_ADDRESS to its head's HOST:PORT.")
    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot join the Ray cluster at RAY_ADDRESS={address}: {error}") from None
    return ray


def count_cores() -> int:
    return max(int(connect().cluster_resources().get("CPU", 0)), 1)


def spread(
    function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], jobs: int, ordered: bool
) -> Iterator[Any]:
    """However this ends, by an error or by Ctrl-C too, no call is left running."""
    waiting = enumerate(_pickled([function, *calls]), start=-1)
    _, pickled_function = next(waiting)
    ray = connect()
    shared = ray.put(pickled_function)
    task = ray.remote(num_cpus=1, max_retries=_RETRIES)(_run)
    running: dict[Any, int] = {}
    finished: dict[int, Any] = {}
    given = 0
    try:
        while True:
            for index, call in waiting:
                running[task.remote(evgym.__version__, shared, call)] = index
            if not running:
                return
            (ready,), _ = ray.wait(list(running))
            result, index = _outcome(ray, ready), running.pop(ready)
            finished[index if ordered else given] = result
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
        if version != evgym.__version__:
            raise InputError(
                f"A machine of the cluster has evgym {evgym.__version__}, and this one {version}. "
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
    except (errors.WorkerCrashedError, errors.NodeDiedError, errors.OutOfMemoryError) as death:
        raise SolverError(
            f"A worker died on each of {_RETRIES + 1} tries at one piece of work, perhaps for lack of memory. "
            "Give each machine fewer --num-cpus in `ray start`."
        ) from death
    except errors.RayTaskError as failure:
        cause = str(failure.cause).strip().splitlines()[-1:]
        raise InputError(
            f"A machine of the cluster cannot run evgym: {''.join(cause)}. Install the same version on all."
        ) from failure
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
            "or install your module on every machine."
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
