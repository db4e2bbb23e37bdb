"""The papers' case studies. Each is a module named after its paper, with `reproduce(study)`."""
