"""The speed benchmark. Each other module here is a section, with `measure(bench)` yielding `Measurement`s."""
