"""The IEEE 37-node test feeder (Kersting, 2001), as a balanced single-phase equivalent at 4.8 kV.

Bus 775, which has no load, is left out, and the head's regulator is a fixed voltage.
"""

import math
from functools import cache

import numpy as np

from evgym.grid.feeder import Feeder, Lines, arrange

_KILOVOLTS = 4.8
_HEAD = 799
# Cable: positive-sequence resistance and reactance in ohms per mile, and ampacity.
_CABLES = {
    721: (0.227167, 0.233300, 698),
    722: (0.316600, 0.329433, 483),
    723: (0.818900, 0.466967, 230),
    724: (1.587933, 0.510500, 156),
}
# From, to, feet, cable, and the far bus's load in kW and kvar.
_LINES = (
    (799, 701, 1850, 721, 630, 315),
    (701, 702, 960, 722, 0, 0),
    (702, 705, 400, 724, 0, 0),
    (702, 713, 360, 723, 85, 40),
    (702, 703, 1320, 722, 0, 0),
    (703, 727, 240, 724, 42, 21),
    (703, 730, 600, 723, 85, 40),
    (704, 714, 80, 724, 38, 18),
    (704, 720, 800, 723, 85, 40),
    (705, 742, 320, 724, 93, 44),
    (705, 712, 240, 724, 85, 40),
    (706, 725, 280, 724, 42, 21),
    (707, 724, 760, 724, 42, 21),
    (707, 722, 120, 724, 161, 80),
    (708, 733, 320, 723, 85, 40),
    (708, 732, 320, 724, 42, 21),
    (709, 731, 600, 723, 85, 40),
    (709, 708, 320, 723, 0, 0),
    (710, 735, 200, 724, 85, 40),
    (710, 736, 1280, 724, 42, 21),
    (711, 741, 400, 723, 42, 21),
    (711, 740, 200, 724, 85, 40),
    (713, 704, 520, 723, 0, 0),
    (714, 718, 520, 724, 85, 40),
    (720, 707, 920, 724, 0, 0),
    (720, 706, 600, 723, 0, 0),
    (727, 744, 280, 723, 42, 21),
    (730, 709, 200, 723, 0, 0),
    (733, 734, 560, 723, 42, 21),
    (734, 737, 640, 723, 140, 70),
    (734, 710, 520, 724, 0, 0),
    (737, 738, 400, 723, 126, 62),
    (738, 711, 400, 723, 0, 0),
    (744, 728, 200, 724, 126, 63),
    (744, 729, 280, 724, 42, 21),
)


@cache
def ieee37() -> Feeder:
    near, far, feet, cable, load_kw, load_kvar = np.array(_LINES).T
    resistance, reactance, ampacity = np.array([_CABLES[name] for name in cable]).T
    miles_per_base_ohm = feet / 5280 / _KILOVOLTS**2
    bus_ids = np.r_[_HEAD, far]
    lines = Lines(
        from_bus=np.array([list(bus_ids).index(bus) for bus in near]),
        to_bus=np.arange(1, len(bus_ids)),
        impedance_pu=(resistance + 1j * reactance) * miles_per_base_ohm,
        tap=np.ones(len(far)),
        current_max_pu=math.sqrt(3) * _KILOVOLTS * ampacity / 1000,
    )
    load_mva = np.r_[0, load_kw + 1j * load_kvar] / 1000
    return arrange("IEEE 37", bus_ids, lines, load_mva)
