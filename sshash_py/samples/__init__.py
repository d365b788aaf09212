"""From arguments to samples, once and before any work, and one function that runs a job on each sample."""
