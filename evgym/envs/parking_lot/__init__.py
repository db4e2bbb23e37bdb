from evgym.registry import Task

TASK = Task(
    name="parking_lot",
    id="evgym/ParkingLot-v0",
    summary="A parking lot's operator, between car owners' contracts and posted prices",
    paper="neyestani2016",
    simulation="evgym.envs.parking_lot.simulation:ParkingLot",
    baselines="evgym.baselines.parking_lot:BASELINES",
    shaping="evgym.training.shaping.parking_lot:ParkingLotShaper",
    defaults="evgym.training:defaults/parking_lot.toml",
    episodes=30,
)
