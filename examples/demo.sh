#!/bin/sh
# The main job on two real genomes: a dictionary, a lookup, and the estimate beside the truth.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp "$(dirname "$0")"/HPylori_G27.fa.gz "$work/G27.fa.gz"
cp "$(dirname "$0")"/HPylori_SJM180.fa.gz "$work/SJM180.fa.gz"
cd "$work"

run() {
  printf '\n$ sshash-py %s\n' "$*"
  sshash-py "$@" 2>&1
}

run build G27.fa.gz -o G27.kdict
run build SJM180.fa.gz -o SJM180.kdict
run access G27.kdict 1000 --format table
run lookup G27.kdict "$(sshash-py access G27.kdict 1000 | tail -n 1 | cut -f 2)" ACGTACGTACGTACGTACGTACGTACGTACG --format table
run sketch G27.fa.gz SJM180.fa.gz -o both.zip
run compare both.zip --metric jaccard,containment,cosine,ani -o estimate.tsv
run compare G27.kdict SJM180.kdict --exact --metric jaccard,containment,cosine,ani -o truth.tsv

printf '\n%-12s %8s %9s  %s\n' metric truth estimate '95% interval'
paste truth.tsv estimate.tsv | LC_ALL=C awk 'NR > 1 { printf "%-12s %8.4f %9.4f  %.4f to %.4f\n", $1, $2, $6, $7, $8 }'
