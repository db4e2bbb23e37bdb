"""`evgym benchmark all`: a fixed suite of tasks, agents and seeds. docs/results.md gives the method."""
