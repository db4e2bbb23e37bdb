"""The batched core, and a package for each environment."""
