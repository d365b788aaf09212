"""Benchmarks against the peers, on real data. `python -m bench --help` lists the parts."""
