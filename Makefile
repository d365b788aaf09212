PYTHON ?= python3
VENV ?= .venv
FUZZ_SECONDS ?= 480

BIN := $(abspath $(VENV))/bin
NATIVE := $(shell find csrc sshash_py -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd')
# Nothing here gains from threads in BLAS, and they spin for a while in every process that imports numpy.
PYTEST := PATH="$(BIN):$$PATH" OPENBLAS_NUM_THREADS=1 pytest --numprocesses auto --maxprocesses 4 --dist worksteal
SANITIZERS := -O1 -g1 -fwrapv -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZED := ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc
# None of these may fork, as `preexec_fn` does: under the address sanitizer, a fork beside threads can hang.
NATIVE_TESTS := succinct fuzz io/test_bam.py io/test_container.py io/test_counts.py io/test_mates.py io/test_reader.py \
	io/test_text.py io/test_threads.py io/test_columns.py dictionary/test_streaming.py dictionary/test_against_sets.py dictionary/test_queries.py sketch/test_sketch.py \
	dictionary/test_unitigs.py dictionary/test_depletion_of_real_kinds.py metrics/test_pairs.py search/test_collections.py io/test_alignments.py test_kernels.py::test_the_installed_kernels_equal_their_twins
# BCALM inherits the preloaded sanitizer and then does not finish, so only `make test` runs it.
SLOW_WHEN_SANITIZED := every_k or equal_to or pipes or skipped_and_counted or empty_file or opens_unread or across_tiles or neither_threads or multiqc or those_of_bcalm
KERNEL_TESTS := succinct dictionary/test_against_sets.py dictionary/test_queries.py dictionary/test_streaming.py \
	sketch/test_sketch.py metrics/test_pairs.py test_released_formats.py
CLIENTS := .venv-clients
BENCH_PACKAGES := mash kmc kallisto bbmap bcalm samtools
FUZZ_TARGETS := fuzz-sequences fuzz-dictionary fuzz-index fuzz-truth fuzz-bam fuzz-sketches fuzz-sheets \
	fuzz-lineages fuzz-picklists fuzz-archives

.PHONY: demo test test-portable build-sanitized test-sanitized test-threads test-packages peers clients lint docs bench fuzz fuzz-build $(FUZZ_TARGETS) clean

demo: $(VENV)/installed
	PATH="$(BIN):$$PATH" sh examples/demo.sh

$(VENV)/installed: pyproject.toml setup.py $(NATIVE)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'pip>=25.1'
	$(BIN)/pip install --quiet --editable '.[cluster,plot]' --group test
	touch $@

peers: $(VENV)/installed
	$(BIN)/pip install --quiet --group peers

# The programs that read our reports pin old packages, so they are kept out of $(VENV). The tests look in $(CLIENTS)/bin.
clients: $(CLIENTS)/taxpasta/installed $(CLIENTS)/multiqc-opal/installed
	ln -sf ../taxpasta/bin/taxpasta ../multiqc-opal/bin/multiqc ../multiqc-opal/bin/opal.py $(CLIENTS)/bin

# uv installs them several times as fast as pip does.
$(CLIENTS)/bin/uv:
	$(PYTHON) -m venv $(CLIENTS)
	$(CLIENTS)/bin/pip install --quiet uv

$(CLIENTS)/%/installed: pyproject.toml | $(CLIENTS)/bin/uv
	$(PYTHON) -m venv --without-pip $(@D)
	$(CLIENTS)/bin/uv pip install --quiet --python $(@D) --group clients-$*
	touch $@

test: $(VENV)/installed
	$(PYTEST)

test-portable: $(VENV)/installed
	SSHASH_PY_KERNELS=portable $(PYTEST) -k 'not every_k' $(addprefix tests/,$(KERNEL_TESTS))

build-sanitized: $(VENV)/installed
	$(BIN)/pip install --quiet --group build
	CC=gcc CFLAGS="$(SANITIZERS)" $(BIN)/python setup.py --quiet build --build-lib build/asan --build-temp build/asan.tmp

# The copy under build/ is the one imported, because it comes first on the path.
test-sanitized: build-sanitized
	$(SANITIZED) PYTHONPATH=$(abspath build/asan) LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(PYTEST) --capture sys -k 'not ($(SLOW_WHEN_SANITIZED))' $(addprefix tests/,$(NATIVE_TESTS))

# Races in the native code. Python and numpy are not instrumented, so only our own modules are watched.
# A race fails the run, and is described in build/tsan.log.*.
test-threads: $(VENV)/installed
	$(BIN)/pip install --quiet --group build
	CC=gcc CFLAGS="-O1 -g1 -fwrapv -fsanitize=thread" $(BIN)/python setup.py --quiet build --build-lib build/tsan --build-temp build/tsan.tmp
	TSAN_OPTIONS="log_path=build/tsan.log ignore_noninstrumented_modules=1" PYTHONPATH=$(abspath build/tsan) OPENBLAS_NUM_THREADS=1 \
		setarch -R env LD_PRELOAD="$$(gcc -print-file-name=libtsan.so)" $(BIN)/pytest --capture sys \
		-k 'test_threads or neither_threads' tests/io/test_threads.py tests/dictionary/test_unitigs.py

test-packages:
	tests/check-packages.sh

lint: $(VENV)/installed
	$(BIN)/pip install --quiet --group lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@PATH="$(BIN):$$PATH" cython-lint $(filter %.pyx %.pxd,$(NATIVE))
	$(BIN)/mypy
	@$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml --allowlist .ci/stubtest-allowlist \
		$(subst /,.,$(basename $(filter %.pyx,$(NATIVE))))

docs: $(VENV)/installed
	$(BIN)/pip install --quiet --group docs
	PATH="$(BIN):$$PATH" mkdocs build --strict
	@echo "Open build/site/index.html, or run $(BIN)/mkdocs serve for the search to work."

bench: peers
	dpkg -s $(BENCH_PACKAGES) >/dev/null 2>&1 || { apt-get update -qq && apt-get install -qy $(BENCH_PACKAGES); }
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m bench $(ARGS)

fuzz: $(FUZZ_TARGETS)

fuzz-build: $(VENV)/installed
	$(BIN)/pip install --quiet --group build --group fuzz
	CC=clang LDSHARED="clang -shared" CFLAGS="$(SANITIZERS) -fsanitize=fuzzer-no-link" \
		$(BIN)/python setup.py --quiet build --build-lib build/fuzz --build-temp build/fuzz.tmp

$(FUZZ_TARGETS): fuzz-%: fuzz-build
	$(SANITIZED) PYTHONPATH=build/fuzz:tests LD_PRELOAD="$$($(BIN)/python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so" \
		$(BIN)/python tests/fuzz/run.py $* -max_total_time=$(FUZZ_SECONDS)

clean:
	rm -rf $(VENV) $(CLIENTS) build dist *.egg-info
	find sshash_py -name '*.so' -delete
