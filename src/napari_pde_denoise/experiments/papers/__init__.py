"""The papers' experiments. Each is described by a file in `data/`, which `spec` reads."""
