"""One run and all its trials. The command, `solve`, the `Optimizer` and the lab are front ends of a `Study`."""
