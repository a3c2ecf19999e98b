(* The fixpoint over a rely's clauses. The prover starts with all of them, and drops each that it
   refutes until the rest pass. *)
From Bulkhead Require Import Syntax.

Section Lasting.
Context {signature : Signature} (inv : State -> Prop).

Definition Clause := State -> State -> Prop.
Definition Clauses := Clause -> Prop.
Definition all_of (L : Clauses) : Clause := fun s t => forall c, L c -> c s t.
Definition among (K L : Clauses) : Prop := forall c, K c -> L c.

(* The two queries about the clause c, where R is the rely and L the clauses that are left. *)
Definition passes (R L : Clauses) (c : Clause) : Prop :=
  forall s, inv s -> c s s /\ forall t u, inv t -> inv u -> all_of L s t -> all_of R t u -> c s u.

(* At the fixpoint, the clauses together meet the premise [lasting_induction] of Rules.v. *)
Theorem fixpoint_lasts R L : among L (passes R L) -> passes R L (all_of L).
Proof.
  intros pass s holds. split.
  - intros c left. now apply pass.
  - intros t u ? ? ? ? c left. now apply (proj2 (pass c left s holds) t).
Qed.

(* So a clause that has passed for a core's rely is not asked again for each event's. *)
Theorem passes_with_more R R' L L' : among R R' -> among L L' -> among (passes R L) (passes R' L').
Proof.
  intros more_rely more_left c pass s holds. destruct (pass s holds) as [? step].
  split; [assumption|]. intros t u ? ? so_far next.
  apply (step t); auto; intros d ?; [apply so_far | apply next]; auto.
Qed.

Inductive round (R : Clauses) : Clauses -> Prop :=
| first_round : round R R
| next_round (L L' : Clauses) : round R L -> (forall c, L c -> passes R L c -> L' c) -> round R L'.

(* No round drops a clause that could have been kept: the fixpoint is the greatest. *)
Theorem fixpoint_is_greatest R K L : among K R -> among K (passes R K) -> round R L -> among K L.
Proof.
  intros part pass. induction 1 as [|L L' _ IH kept]; [assumption|].
  intros c ?. apply kept; [auto|]. apply (passes_with_more R R K L); auto. easy.
Qed.
End Lasting.
