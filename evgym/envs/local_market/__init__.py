from evgym.registry import Task

TASK = Task(
    name="local_market",
    id="evgym/LocalMarket-v0",
    summary="The aggregator pricing a feeder's parking lot, generators and retailer",
    paper="neyestani2016",
    simulation="evgym.envs.local_market.simulation:LocalMarket",
    baselines="evgym.baselines.local_market:BASELINES",
    shaping="evgym.training.shaping.local_market:LocalMarketShaper",
    defaults="evgym.training:defaults/local_market.toml",
    episodes=10,
)
