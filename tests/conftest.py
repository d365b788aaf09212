import gc

import pytest
from hypothesis import HealthCheck, settings

from sshash_py.dictionary.build import distinct, plan
from sshash_py.dictionary.parts import strings
from sshash_py.io.sequences import reader

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# With the peers and the plotting libraries loaded, each search for garbage has millions of objects to visit.
gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def tiny_parts(monkeypatch):
    """Shrink chunks, blocks and bins, so that small inputs cross every border that large ones do."""
    monkeypatch.setattr(reader, "BLOCK_BYTES", 97)
    monkeypatch.setattr(reader, "SPLIT_LETTERS", 5)
    monkeypatch.setattr(strings, "BLOCK_KMERS", 71)
    monkeypatch.setattr(plan, "_RECORDS_PER_BIN", 40)
    monkeypatch.setattr(distinct, "_MIN_REGION_BITS", 8)
    monkeypatch.setattr(distinct, "_STEP_PIECES", 10)
