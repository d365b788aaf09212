from numpy.typing import ArrayLike

from sshash_py.base.arrays import Floats

def binomial_tail(hits: ArrayLike, trials: ArrayLike, chance: ArrayLike) -> Floats: ...
