#!/bin/sh
# Runs the quick lock-step tests of the given binary, and stops at the first that fails.
# `make mutants` judges each of cargo-mutants' changes with it.
set -e
# A mutant may never end. Limits on CPU time and memory, unlike a clock, hold on a busy machine.
ulimit -t 10
ulimit -v 2000000
export RUST_BACKTRACE=0 LOCKSTEP_SEEDS=12
for tests in timing:: regions:: sweeps:: random:: uart:: faults_restarts schedule_switches; do
    "$1" --quiet --test-threads=1 "$tests"
done
