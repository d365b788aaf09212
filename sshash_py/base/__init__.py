"""What every other package stands on: errors, array types, threads, progress and the machine's limits."""
