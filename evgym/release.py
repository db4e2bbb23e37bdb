"""The version. It has a module of its own, since the package's root imports every task."""

VERSION = "0.1.0"
