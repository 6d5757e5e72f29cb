"""Many units at once: sending each to a worker, keeping its results, and ranking them."""
