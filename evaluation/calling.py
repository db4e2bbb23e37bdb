"""Asking somebody's own policy for an action, in whichever form it takes observations and gives actions."""

import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import Space


class Caller:
    """Plays one episode, and holds the policy's recurrent state for it.

    Nothing says whether a policy wants a batch or a tensor, so the first step tries each form until one works.
    """

    def __init__(self, policy: Any, actions: Space) -> None:
        self._shape, self._state, self._started = actions.shape, None, False
        self._torch = torch = sys.modules.get("torch")
        predicts = hasattr(policy, "predict")
        self._function = policy.predict if predicts else policy
        self._module = policy if torch and isinstance(policy, torch.nn.Module) else None
        forward = self._module is not None and not predicts
        self._keywords = _keywords(policy.forward if forward else self._function, predicts)
        tensors = (True, False) if forward else (False, True) if torch else (False,)
        self._forms = [(tensor, batch) for tensor in tensors for batch in (False, True)]

    def __call__(self, observation: Any) -> Any:
        failures, misfits = [], []
        for form in self._forms:
            try:
                action, state = self._ask(observation, *form)
            except Exception as error:
                failures.append(error)
                continue
            if self._shape is None or np.shape(action) == self._shape:
                self._forms, self._state, self._started = [form], state, True
                return action
            misfits.append(action)
        if misfits:
            return misfits[0]  # The environment says what is wrong with it.
        for later in failures[1:]:
            failures[0].add_note(f"Given a batch or another kind of array instead: {later!r}")
        raise failures[0]

    def _ask(self, observation: Any, tensor: bool, batch: bool) -> tuple[Any, Any]:
        extras = {"state": self._state, "episode_start": np.array([not self._started]), "deterministic": True}
        if batch:
            observation = batched(observation)
        if tensor:
            observation, extras["episode_start"] = _mapped(
                self._tensor, (observation, extras["episode_start"])
            )
        answer, state = self._answer(observation, {key: extras[key] for key in self._keywords}), None
        # A tuple is an action and a state, unless it is the action's own numbers.
        if isinstance(answer, tuple) and (self._shape == () or np.ndim(answer[0]) or answer[-1] is None):
            answer, state = answer[0], answer[1] if len(answer) > 1 else None
        action = _mapped(
            lambda part: part.detach().cpu().numpy() if hasattr(part, "detach") else part, answer
        )
        if self._shape is None:
            return unbatched(action) if batch else action, state
        return action[0] if np.shape(action) == (1, *self._shape) else action, state

    def _answer(self, observation: Any, extras: dict[str, Any]) -> Any:
        if self._module is None or self._torch is None:
            return self._function(observation, **extras)
        learning = [part for part in self._module.modules() if part.training]
        self._module.eval()
        try:
            with self._torch.no_grad():
                return self._function(observation, **extras)
        finally:
            for part in learning:
                part.training = True

    def _tensor(self, array: Any) -> Any:
        assert self._torch is not None
        tensor = self._torch.as_tensor(array)
        like = next(self._module.parameters(), tensor) if self._module is not None else tensor
        return tensor.to(like) if tensor.is_floating_point() else tensor.to(like.device)


def _keywords(function: Callable[..., Any], predicts: bool) -> list[str]:
    """Those of Stable-Baselines3's `predict` that it takes, after the observation."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return []
    keywords = ["state", "episode_start", *["deterministic"] * predicts]
    if predicts and any(p.kind is p.VAR_KEYWORD for p in parameters):
        return [key for key in keywords if key != parameters[0].name]
    # A `state` with a value of its own is something else.
    free = [p.name for p in parameters[1:] if p.name != "state" or p.default is None or p.default is p.empty]
    return [key for key in keywords if key in free]


def batched(value: Any) -> Any:
    return _mapped(lambda part: np.asarray(part)[None], value)


def unbatched(value: Any) -> Any:
    return _mapped(lambda part: part[0], value)


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _mapped(function, part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(_mapped(function, part) for part in value)
    return function(value)
