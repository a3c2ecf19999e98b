# SYSTEM is what `run` and `flash` build; TO is where `flash` writes it.
SYSTEM ?= examples/flight
BOARD ?= virt
# An example whose files must be fetched or built first says how in a run.mk.
FILE = $(SYSTEM)
TARGET_BOARD = $(if $(filter flash,$(MAKECMDGOALS)),rpi4,$(BOARD))
-include $(filter examples/%/run.mk,$(wildcard $(patsubst $(CURDIR)/%,%,$(abspath $(SYSTEM)))/run.mk))
FRAMES ?= 500
TO ?= bulkhead-card.img
BOARDS ?= $(shell sed -n 's/^    name: "\(.*\)",$$/\1/p' boards/src/*.rs)
MODELS ?= 10000
export THEORY_BUILD ?= target/theory

BULKHEAD := target/release/bulkhead
HOST_PACKAGES := --workspace --exclude bulkhead-boot --exclude bulkhead-sdk --exclude bulkhead-sdk-c
# With an example among its targets, Cargo picks the features that `test` does, and so reuses that build.
BUILD_AS_TESTED := cargo build --locked $(HOST_PACKAGES) --example prove --target-dir target
BENCH := cargo run --quiet --locked --package bulkhead-bench --
export PATH := $(PATH):$(or $(CARGO_HOME),$(HOME)/.cargo)/bin

.PHONY: all setup setup-test run flash lint test test-boards faults mutants compare theory prove bench bench-record bench-record-tools dist clean
.NOTPARALLEL:

all: setup
	cargo build --release --locked --package bulkhead --target-dir target

setup:
	@tools/toolchain/setup.sh

setup-test:
	@tools/toolchain/setup.sh test

run: all
	$(PREPARE)
	$(BULKHEAD) verify "$(FILE)"
	$(BULKHEAD) run "$(FILE)" --board $(BOARD) --frames $(FRAMES) $(RUN_FLAGS)

flash: all
	@tools/toolchain/setup.sh flash
	$(PREPARE)
	$(BULKHEAD) flash "$(FILE)" --to "$(TO)" $(if $(FIRMWARE),--firmware "$(FIRMWARE)")

lint: setup-test
	.ci/lint $(HOST_PACKAGES)

test: lint
	cargo test --locked $(HOST_PACKAGES) --no-fail-fast
	.ci/install

# Every suite that boots, with each test on every board.
test-boards: setup-test
	for board in $(BOARDS); do BULKHEAD_BOARDS=$$board cargo test --locked $(HOST_PACKAGES) --no-fail-fast \
		--test boot --test apex --test cli --test caches --test monitor || exit; done

# Plants each fault, or those that FAULTS names, in a copy of the sources, and runs its checks.
faults: setup-test
	$(BUILD_AS_TESTED) --quiet --bin bulkhead-faults
	target/debug/bulkhead-faults $(FAULTS)

# Changes each operator and function of the kernel's events in turn, in place, and runs the quick lock-step tests.
mutants:
	cargo mutants --version >/dev/null 2>&1 || cargo install --locked cargo-mutants
	cargo mutants --in-place --package bulkhead-kernel --timeout 300 $(MUTANTS)

# The prover against the explorer, on more random models than `test` tries.
compare: setup-test
	PICORE_MODELS=$(MODELS) cargo test --locked --package picore --test explorer comparison -- --nocapture

# The Coq proofs, and the Coq semantics against the explorer's.
theory:
	@tools/toolchain/setup.sh theory
	verification/theory/check.sh
	cargo run --quiet --locked --package picore --example compare_with_coq -- "$(THEORY_BUILD)"

# That, and the machine code of every board's kernels, or of those that KERNELS names as BOARD:VARIANT.
prove: setup-test theory
	$(BUILD_AS_TESTED) --bin bulkhead
	.ci/prove target/debug/bulkhead $(KERNELS)

bench: all setup-test
	$(BENCH) counts
	$(BENCH) linux
	$(BENCH) tools $(BULKHEAD)

bench-record: setup-test
	$(BENCH) counts --record
	$(BENCH) linux --record

bench-record-tools: all
	$(BENCH) tools $(BULKHEAD) --record

dist: all
	.ci/dist $(BULKHEAD)

clean:
	rm -rf target
