import numpy as np

from sshash_py import BloomTree, Sketch


def test_relatives_sit_together_so_that_pruning_prunes():
    rng = np.random.default_rng(0)
    pools = rng.integers(0, 2**54, (60, 400))
    sketches = [Sketch.from_hashes(pools[i % 60][rng.random(400) < 0.7]) for i in range(600)]
    tree = BloomTree.build(sketches)
    assert [match.id % 60 for match in tree.search(sketches[7])] == [7] * 10
    assert len(tree._candidates(sketches[7].hashes, np.full(600, 28))) <= 32
    assert not tree._candidates(np.sort(rng.integers(0, 2**54, 300, np.uint64)), np.full(600, 30))
