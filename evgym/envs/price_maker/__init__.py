from evgym.registry import Task

TASK = Task(
    name="price_maker",
    id="evgym/PriceMaker-v0",
    summary="A fleet whose bids move nodal prices",
    paper="wu2016",
    simulation="evgym.envs.price_maker.simulation:PriceMaker",
    baselines="evgym.baselines.price_maker:BASELINES",
    shaping="evgym.training.shaping.price_maker:PriceMakerShaper",
    defaults="evgym.training:defaults/price_maker.toml",
    episodes=30,
)
