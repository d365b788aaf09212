"""What the answers should be, in plain Python: k-mer sets, MinHash, FracMinHash and gather.

It is slow and obvious, shares no code with the library, and is the oracle of the property tests.
"""

from collections import Counter

import mmh3

COMPLEMENTS = str.maketrans("ACGTacgt", "TGCAtgca")


def reverse_complement(sequence):
    return sequence[::-1].translate(COMPLEMENTS)


def canonical(kmer):
    """A k-mer and its reverse complement are one; the alphabetically smaller stands for both."""
    kmer = kmer.upper()
    return min(kmer, reverse_complement(kmer))


def windows(sequence, k):
    return [sequence[i : i + k] for i in range(len(sequence) - k + 1)]


def is_dna(kmer):
    return not kmer.encode().translate(None, b"ACGTacgt")


def kmer_counts(sequences, k):
    return Counter(canonical(kmer) for sequence in sequences for kmer in windows(sequence, k) if is_dna(kmer))


def kmer_set(sequences, k):
    """What a Dictionary holds."""
    return set(kmer_counts(sequences, k))


def murmur(kmer, seed=42, function="murmur64"):
    if function == "murmur32":
        return mmh3.hash(kmer, seed, signed=False)
    word = mmh3.hash64(kmer, seed, signed=False)[0]
    return word if function == "murmur64" else word % 2**32


def hash_counts(sequences, k, seed=42, function="murmur64"):
    counts = Counter()
    for kmer, count in kmer_counts(sequences, k).items():
        counts[murmur(kmer, seed, function)] += count
    return counts


def fracminhash(hashes, scaled, bits=64):
    """Every hash in the lowest 1 / scaled of the range."""
    return sorted(value for value in hashes if value <= int(2.0**bits / scaled))


def minhash(hashes, num):
    """The `num` smallest hashes."""
    return sorted(hashes)[:num]


def jaccard(a, b):
    return len(a & b) / len(a | b) if a | b else 0.0


def containment(a, b):
    return len(a & b) / len(a) if a else 0.0


def minhash_jaccard(a, b, num):
    """The smallest hashes of the union are a sample of it: how many of them are in both?"""
    sample = set(minhash(a | b, num))
    return len(sample & a & b) / len(sample) if sample else 0.0


def gather(query, references, min_hashes=1):
    """Cover a query greedily: (index, hashes newly explained) for each pick. The earlier wins a tie."""
    rest, picks = set(query), []
    while references:
        best = max(range(len(references)), key=lambda i: (len(rest & references[i]), -i))
        explained = rest & references[best]
        if len(explained) < max(min_hashes, 1):
            break
        picks.append((best, len(explained)))
        rest -= explained
    return picks
