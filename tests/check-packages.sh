#!/usr/bin/env bash
# Installs the committed project as users do, and runs the main job from each installation:
# the sdist, a wheel built from it, and pip's git URL, under each Python in PYTHONS.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone --quiet "$root" checkout

fresh() { rm -rf venv && "$python" -m venv venv && venv/bin/pip install --quiet "$@"; }
main_job() {
  PATH="$work/venv/bin:$PATH" sh "$root/examples/demo.sh" | tail -n 4 >result.txt
  [[ -f expected.txt ]] || cp result.txt expected.txt
  grep -q '^jaccard  *0\.[0-9]' result.txt
  cmp result.txt expected.txt
  echo "ok: $1, $("$python" --version)"
}

for python in ${PYTHONS:-python3}; do
  rm -rf dist
  fresh build
  venv/bin/python -m build --outdir dist checkout >build.log 2>&1 || { cat build.log; exit 1; }

  fresh dist/*.tar.gz
  main_job sdist
  fresh "git+file://$work/checkout"
  main_job git

  CC=false fresh --only-binary :all: dist/*.whl
  main_job wheel
  venv/bin/python -m zipfile --list dist/*.whl >contents.txt
  grep -q 'sshash_py/py.typed' contents.txt
  grep -q 'lookup.pyi' contents.txt
  if [[ $(uname -m) == x86_64 ]]; then
    old_cpu=(qemu-x86_64 -cpu Nehalem venv/bin/python -m sshash_py)
    "${old_cpu[@]}" --version | grep -q 'sse kernels'
    for flag in --exact --scaled=1000; do
      cmp <("${old_cpu[@]}" compare -q $flag "$root"/examples/*.fa.gz | cut -f 1,2 | head -n 6) \
        <(venv/bin/sshash-py compare -q $flag "$root"/examples/*.fa.gz | cut -f 1,2 | head -n 6)
    done
    echo "ok: wheel on a CPU without AVX2"
  fi
done
