"""An optimiser's day as a video, in videos/. It needs the `video` extra."""

import gymnasium as gym
from imageio_ffmpeg import count_frames_and_secs

from evgym.baselines import make_policy

env = gym.make("evgym/Regulation-v0", render_mode="rgb_array")
env = gym.wrappers.RecordVideo(env, "videos", name_prefix="regulation")
policy = make_policy("deterministic", env)
observation, info = env.reset(seed=0)
terminated = False
while not terminated:
    observation, reward, terminated, truncated, info = env.step(policy.predict(observation)[0])
env.close()  # This writes the file.

frames, seconds = count_frames_and_secs("videos/regulation-episode-0.mp4")
print(f"videos/regulation-episode-0.mp4: {frames} frames in {seconds} s")
assert frames == 1 + 24
