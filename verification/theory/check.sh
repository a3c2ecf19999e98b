#!/usr/bin/env bash
# Compiles the theory, and fails if anything in it is admitted or rests on an axiom.
set -euo pipefail
sources="$(cd "$(dirname "$0")" && pwd)"
export THEORY_BUILD="${THEORY_BUILD:-$sources/../../target/theory}"
readonly CLOSED="Closed under the global context"

"$sources/build.sh"
compiled="$(cd "$THEORY_BUILD/coq" && pwd)"
rm -rf "$compiled/../checks"
mkdir "$compiled/../checks"
cd "$compiled/../checks"

coq() { coqc -Q "$compiled" Bulkhead -Q . Checks "$@"; }

# Coq lists what the modules declare, and prints the assumptions of one term that mentions it all.
assumptions() {
    printf 'Require %s.\n' "$@" | tee Listing.v >Assumptions.v
    echo "Set Search Output Name Only. Search _ inside $*." >>Listing.v
    coq Listing.v >names
    [ -s names ] || return 1
    {
        echo "Definition everything :="
        sed 's/.*/let _ := @& in/' names
        echo "tt. Print Assumptions everything."
    } >>Assumptions.v
    coq Assumptions.v
}

# The check has to notice each way of cheating, even in a lemma that nothing uses.
must_notice() {
    echo "$2" >Planted.v
    coq Planted.v
    local found
    found="$(assumptions Checks.Planted)"
    [[ $found == *"$1"* ]] || { echo "the check of assumptions missed: $2" >&2; exit 1; }
}
must_notice unproved "Lemma unproved : False. Admitted."
must_notice unproved "Module Inner. #[local] Lemma unproved : False. Admitted. End Inner."
must_notice assumed "Axiom assumed : False."
must_notice classic "Require Classical_Prop. Definition decided := Classical_Prop.classic True."
must_notice guarded "Unset Guard Checking. Fixpoint loop (n : nat) : False := loop n."

mapfile -t modules < <(cd "$sources" && find . -name '*.v' -printf 'Bulkhead.%P\n' | sed 's/\.v$//; y:/:.:' | sort)
found="$(assumptions "${modules[@]}")"
[ "$found" = "$CLOSED" ] || { printf 'the theory assumes:\n%s\n' "$found" >&2; exit 1; }
echo "Coq $(coqc -print-version | cut -d ' ' -f 1): $(wc -l <names) declarations in ${#modules[@]} files. $CLOSED."
