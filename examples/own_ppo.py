"""PPO in one file, in the style of CleanRL, on the native batch with the shaped reward."""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from evgym.evaluation import evaluate
from evgym.training import ShapedReward

ENV, ENVS, HOURS, ROUNDS = "evgym/Regulation-v0", 256, 24, 30
EPOCHS, MINIBATCH, LAMBDA, CLIP = 3, 1024, 0.9, 0.2

torch.manual_seed(0)
torch.set_num_threads(1)
envs = ShapedReward(gym.make_vec(ENV, ENVS, autoreset_mode="same_step"))


def network(outputs: int) -> nn.Sequential:
    inputs = len(envs.observation_names)
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
    )


actor, critic = network(len(envs.action_names)), network(1)
log_std = nn.Parameter(torch.full((len(envs.action_names),), -1.0))
parameters = [*actor.parameters(), *critic.parameters(), log_std]
optimiser = torch.optim.Adam(parameters, lr=2e-3)


def distribution(observations: torch.Tensor) -> torch.distributions.Distribution:
    return torch.distributions.Independent(torch.distributions.Normal(actor(observations), log_std.exp()), 1)


observation, _ = envs.reset(seed=2**32)  # An evaluation counts its seeds from 0.
for _ in range(ROUNDS):
    # Each round is one whole episode of every member, so nothing is left to bootstrap.
    steps = []
    with torch.no_grad():
        for _ in range(HOURS):
            seen = torch.from_numpy(observation)
            action = distribution(seen).sample()
            observation, reward, terminated, _, _ = envs.step(action.numpy())
            steps.append((seen, action, torch.from_numpy(reward).float()))
        assert terminated.all()
        observations, actions, rewards = map(torch.stack, zip(*steps, strict=True))
        log_probs, values = distribution(observations).log_prob(actions), critic(observations)[..., 0]
        advantages = rewards - values
        for t in reversed(range(HOURS - 1)):
            advantages[t] += values[t + 1] + LAMBDA * advantages[t + 1]
    batch = [
        part.flatten(0, 1) for part in (observations, actions, log_probs, advantages, advantages + values)
    ]

    for _ in range(EPOCHS):
        for rows in torch.randperm(HOURS * ENVS).split(MINIBATCH):
            seen, action, log_prob, advantage, target = (part[rows] for part in batch)
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            ratio = (distribution(seen).log_prob(action) - log_prob).exp()
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage).mean()
            loss = 0.5 * (critic(seen)[:, 0] - target).square().mean() - gain
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimiser.step()


@torch.no_grad()
def ppo(observation: np.ndarray) -> np.ndarray:
    return actor(torch.from_numpy(observation)).clamp(-1, 1).numpy()


results = evaluate(ENV, ["rule", ppo], episodes=50, split="validation", score=False)
print(f"Mean profit: PPO {results['ppo']['mean']:.2f}, rule {results['rule']['mean']:.2f}")
assert results["ppo"]["mean"] > results["rule"]["mean"] + 10
