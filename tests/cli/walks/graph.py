"""`unitigs`, for test_every_option.py."""

RUNS = {"unitigs": [f"unitigs {path} -o out.fa" for path in ("a.fa", "a.kdict", "all.ktruth")]}
VALUES = {"--colour-sets": "other.tsv", "--presence": "other.Rtab", "unitigs --output": "other.gfa"}
ALREADY_SO = {line: {"--weights"} for line in RUNS["unitigs"][:2]}
