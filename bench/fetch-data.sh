#!/usr/bin/env bash
# Lay out real sequence data from Debian's example packages: fetch-data.sh DIR [small]
#
#   genomes/*.fa.gz   20 bacterial genomes of five species
#   ecoli.fa          E. coli K-12 MG1655
#   ecoli.unitigs.fa  its unitigs at k = 31, from BCALM 2
#   virome.fq.gz      100,000 real Illumina reads
# and, unless "small" is given (about ten minutes the first time):
#   bacteria.unitigs.fa   unitigs of the 20 genomes: many short strings
#   chrx.fa, chrx.unitigs.fa   70 Mbp of human chromosome X: N runs, repeats, heavy buckets
#   pfal.fa               P. falciparum: lower case, 80% AT, low complexity
#   reads.fq, reads.fq.gz 150 bp reads simulated by ART from the 20 genomes, 4x deep
#   real/                 real reads: PacBio of E. coli K-12, 16S amplicons, Nanopore cDNA of the SIRV spike-ins, and
#                         Nanopore reads with their adapters; also the SIRV genome and a plant's chloroplast
#
# Needs apt-get and root. Files that exist are kept, so it can be run again at no cost.
set -euo pipefail
mkdir -p "${1:?usage: fetch-data.sh DIR [small]}" && cd "$1"
size=${2:-full}

need() { command -v "$1" >/dev/null || { refresh; apt-get install -qy --no-install-recommends "$2" >/dev/null; }; }
refresh() { [[ -n ${refreshed:-} ]] || { apt-get update -qq; refreshed=1; }; }
unpack() {
  [[ -d debs/$1 ]] && return
  refresh
  mkdir -p debs
  (cd debs && apt-get download -qq "$1" 2>/dev/null && dpkg-deb -x "$1"_*.deb "$1.part" && mv "$1.part" "$1" && rm "$1"_*.deb)
}
# produce FILE COMMAND...: keep the command's output as FILE, only if it ran to its end.
produce() { [[ -s $1 ]] || { "${@:2}" >"$1.part" && mv "$1.part" "$1"; }; }
unitigs() {
  local work
  work=$(mktemp -d -p .)
  zcat -f "$@" | awk 1 >"$work/in.fa"
  (cd "$work" && bcalm -in in.fa -kmer-size 31 -abundance-min 1 -nb-cores "$(nproc)" -out u >log 2>&1) || return
  cat "$work/u.unitigs.fa" && rm -r "$work"
}
simulate() {
  zcat genomes/*.fa.gz >art.fa
  art_illumina -ss HS25 -i art.fa -l 150 -f 4 -rs 1 -na -q -o art >/dev/null 2>&1 || return
  cat art.fq && rm art.fa art.fq
}
regzip() { "$@" | awk 1 | gzip -n; }

need bcalm bcalm
need xz xz-utils
for package in ragout-examples kleborate-examples gasic-examples; do unpack "$package"; done
mkdir -p genomes
for file in debs/ragout-examples/usr/share/doc/ragout/examples/*/references/*.fasta.gz; do
  species=$(basename "${file%/references/*}")
  produce "genomes/${species/./}_$(basename "$file" .fasta.gz).fa.gz" regzip zcat "$file"
done
for file in debs/kleborate-examples/usr/share/doc/kleborate/examples/data/*.fna.xz; do
  produce "genomes/KPneumoniae_$(basename "$file" .fna.xz).fa.gz" regzip xzcat "$file"
done
produce ecoli.fa zcat genomes/EColi_MG1655-K12.fa.gz
produce ecoli.unitigs.fa unitigs ecoli.fa
produce virome.fq.gz cat debs/gasic-examples/usr/share/doc/gasic/examples/reads/SRR059298_subset.fastq.gz
[[ $size == small ]] && exit 0

need art_illumina art-nextgen-simulation-tools
unpack smalt-examples
smalt=debs/smalt-examples/usr/share/doc/smalt/test/data
produce chrx.fa zcat "$smalt/hs37chrXtrunc.fa.gz"
produce pfal.fa zcat "$smalt/genome_1.fa.gz"
produce bacteria.unitigs.fa unitigs genomes/*.fa.gz
produce chrx.unitigs.fa unitigs chrx.fa
produce reads.fq simulate
produce reads.fq.gz gzip -nc reads.fq

for package in wtdbg2-examples seqkit-examples qcat-examples python-biopython-doc; do unpack "$package"; done
mkdir -p real
docs() { echo "debs/$1/usr/share/doc/${2:-$1}"; }
produce real/pacbio.fq tar xzOf "$(docs wtdbg2-examples)/selfSampleData.tar.gz" selfSampleData/pacbio_filtered.fastq
produce real/16s_1.fq.gz cat "$(docs seqkit-examples)/tests/reads_1.fq.gz"
produce real/16s_2.fq.gz cat "$(docs seqkit-examples)/tests/reads_2.fq.gz"
produce real/sirv.fq.gz cat "$(docs seqkit-examples)/tests/pcs109_5k.fq.gz"
produce real/sirv.fa.gz cat "$(docs seqkit-examples)/tests/SIRV_150601a.fasta.gz"
produce real/chloroplast.gb.gz cat "$(docs python-biopython-doc)/Tests/GenBank/NC_000932.gb.gz"
produce real/adapters.fq.gz cat "$(docs qcat-examples qcat)/examples/qcat/test/data/barcode_1k.fastq.gz"
