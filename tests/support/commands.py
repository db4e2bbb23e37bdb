"""Running the command line in this process."""

import pytest

from evgym.cli import main


def run(capsys, *arguments, code=0):
    """What the command printed, as `.out` and `.err`."""
    capsys.readouterr()
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    printed = capsys.readouterr()
    assert ended.value.code == code, printed.err
    return printed


def refused(capsys, *arguments):
    """The one message of a command that a user got wrong."""
    printed = run(capsys, *arguments, code=2)
    errors = [line for line in printed.err.splitlines() if line.lower().startswith("error")]
    assert (len(errors), printed.out) == (1, "")
    return errors[0]
