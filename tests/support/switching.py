import itertools


def keeps_minimum_times(on, up, down):
    """The first run may have begun before the day, and the last may go on after it."""
    runs = [(state, len(list(hours))) for state, hours in itertools.groupby(on)]
    return all(length >= (up if state else down) for state, length in runs[1:-1])
