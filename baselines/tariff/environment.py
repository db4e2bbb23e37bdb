from evgym.baselines.tariff.cache import solved_days
from evgym.envs.tariff.months import Table
from evgym.envs.tariff.simulation import Competition


class Tariff(Competition):
    __doc__ = Competition.__doc__

    def solved_days(self) -> Table:
        return solved_days(self.settings)
