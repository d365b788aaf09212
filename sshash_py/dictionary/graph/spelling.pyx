"""Spells unitigs as BCALM's FASTA, as GFA, and as the rows of an Rtab."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport strlen

from sshash_py.dictionary.parts.blocks cimport Block, spell
from sshash_py.native.buffer cimport Buffer
from sshash_py.native.digits cimport append_digits

import numpy as np


cdef inline int append_text(Buffer out, const char* text) except -1 nogil:
    return out.append(text, strlen(text))


cdef inline int append_tag(Buffer out, char separator, const char* tag, uint64_t value) except -1 nogil:
    out.append(&separator, 1)
    append_text(out, tag)
    return append_digits(out, value)


cdef inline int append_strand(Buffer out, char separator, bint is_reverse) except -1 nogil:
    cdef char[2] text = [separator, c'-' if is_reverse else c'+']
    return out.append(text, 2)


cdef inline int append_bases(Buffer out, Block block, Py_ssize_t string) except -1 nogil:
    cdef size_t size = block.ends[string + 1] - block.ends[string]
    spell(block.text, block.ends[string], size, out.room(size + 32))
    out.size += size
    return 0


cdef inline int append_counts(Buffer out, char separator, uint64_t total, uint64_t num_kmers) except -1 nogil:
    """Their sum, and their mean to one decimal."""
    cdef uint64_t tenths = (20 * (total % num_kmers) + num_kmers) // (2 * num_kmers)
    append_tag(out, separator, "KC:i:", total)
    append_tag(out, separator, "km:f:", total // num_kmers + tenths // 10)
    return append_tag(out, c'.', "", tenths % 10)


cdef int check_borders(const int64_t[::1] borders, Py_ssize_t count, Py_ssize_t size) except -1:
    if borders.shape[0] != count + 1 or borders[0] < 0 or borders[count] > size or (np.diff(borders) < 0).any():
        raise ValueError("the borders do not fit their array")
    return 0


def spell_records(
    Block sequences not None, int64_t first_id, const int64_t[::1] links not None,
    const int64_t[::1] borders not None, const uint64_t[::1] totals, const int64_t[::1] colours, bint as_gfa,
):
    """`links` and their `borders` are those of `Nodes.links`. `totals` and `colours` may be None."""
    cdef Py_ssize_t unitig, i, count = sequences.num_strings
    cdef bint has_totals = totals is not None, has_colours = colours is not None
    cdef char separator = c'\t' if as_gfa else c' '
    cdef int64_t length
    cdef Buffer out = Buffer()
    check_borders(borders, count, links.shape[0])
    if (has_totals and totals.shape[0] != count) or (has_colours and colours.shape[0] != count):
        raise ValueError("there must be a total and a colour for each unitig")
    with nogil:
        out.room(sequences.ends[count] + 48 * count + 24 * links.shape[0])
        for unitig in range(count):
            length = sequences.ends[unitig + 1] - sequences.ends[unitig]
            if as_gfa:
                append_tag(out, c'S', "\t", first_id + unitig)
                append_text(out, "\t")
                append_bases(out, sequences, unitig)
            else:
                append_tag(out, c'>', "", first_id + unitig)
            append_tag(out, separator, "LN:i:", length)
            if has_totals:
                append_counts(out, separator, totals[unitig], length - (sequences.k - 1))
            if has_colours:
                append_tag(out, separator, "cs:i:", colours[unitig])
            for i in range(borders[unitig], borders[unitig + 1]):
                if as_gfa:
                    append_tag(out, c'\n', "L\t", first_id + unitig)
                    append_strand(out, c'\t', links[i] & 2)
                    append_tag(out, c'\t', "", links[i] // 4)
                    append_strand(out, c'\t', links[i] & 1)
                    append_tag(out, c'\t', "", sequences.k - 1)
                    append_text(out, "M")
                else:
                    append_text(out, " L")
                    append_strand(out, c':', links[i] & 2)
                    append_tag(out, c':', "", links[i] // 4)
                    append_strand(out, c':', links[i] & 1)
            append_text(out, "\n")
            if not as_gfa:
                append_bases(out, sequences, unitig)
                append_text(out, "\n")
    return out.release(np.uint8)


def spell_presence(
    Block sequences not None, const int64_t[::1] samples not None, const int64_t[::1] borders not None,
    Py_ssize_t num_samples,
):
    """A row for each unitig: its bases, and 1 for each of the `samples` between its `borders` and 0 for the others."""
    cdef Py_ssize_t unitig, i
    cdef Buffer out = Buffer()
    cdef uint8_t* cells
    check_borders(borders, sequences.num_strings, samples.shape[0])
    if samples.shape[0] and not 0 <= np.min(samples) <= np.max(samples) < num_samples:
        raise ValueError("there is no such sample")
    with nogil:
        for unitig in range(sequences.num_strings):
            append_bases(out, sequences, unitig)
            cells = out.room(2 * num_samples + 1)
            for i in range(num_samples):
                cells[2 * i], cells[2 * i + 1] = c'\t', c'0'
            for i in range(borders[unitig], borders[unitig + 1]):
                cells[2 * samples[i] + 1] = c'1'
            cells[2 * num_samples] = c'\n'
            out.size += 2 * num_samples + 1
    return out.release(np.uint8)
