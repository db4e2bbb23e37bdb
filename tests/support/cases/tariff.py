SETTINGS = {
    "years": 2,
    "total_vehicles": 4000,
    "rival_offer": 200,
    "table": {"sizes": [300], "reserve_tariffs": 3, "scenarios": 1, "rounds": 1},
}
OPTIONS = {
    "mpc": {"points": 21, "states": 40},
    "oracle": {"points": 21, "states": 40, "cells": 600, "bins": 200},
}
