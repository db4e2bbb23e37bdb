from evgym.registry import Task

TASK = Task(
    name="local_market",
    id="evgym/LocalMarket-v0",
    summary="The aggregator pricing a feeder's parking lot, generators and retailer",
    paper="neyestani2016",
    simulation="evgym.envs.local_market.simulation:LocalMarket",
    episodes=10,
)
