"""Other exporters' FMUs, driven from C in worker processes."""
