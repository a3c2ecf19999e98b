(* The rules for the inside of an atomic step, where nothing interferes. They run forwards:
   [inside P p q] derives, from the assertion p before P, the assertion q after it. *)
From Coq Require Import ZArith Lia.
From Bulkhead Require Export Outline Premise.

Section AtomicRules.
Context {signature : Signature}.

Definition implies (p q : Assertion) : Prop := forall x, p x -> q x.
Definition both (p q : Assertion) : Assertion := fun x => p x /\ q x.
Definition either (p q : Assertion) : Assertion := fun x => p x \/ q x.
Definition given (p : Assertion) (b : Condition) (outcome : bool) : Assertion :=
  fun x => p x /\ b x = outcome.

(* Forgets whatever P assigns. *)
Definition forget (P : Program) (p : Assertion) : Assertion :=
  fun y => exists x, p x /\ forall r, ~ assigns P r -> same r x y.

Inductive inside : Program -> Assertion -> Assertion -> Prop :=
| inside_Basic at_ f p :
    premise "Basic.range" (implies p (fun x => effect f x <> None)) ->
    inside (Basic at_ f) p (fun y => exists x, p x /\ effect f x = Some y)
| inside_Seq P Q p m q : inside P p m -> inside Q m q -> inside (Seq P Q) p q
| inside_Cond at_ b P Q p q1 q2 :
    inside P (given p b true) q1 -> inside Q (given p b false) q2 ->
    inside (Cond at_ b P Q) p (either q1 q2)
(* The step has waited for its own condition, and the type checker allows only ATOM within it. *)
| inside_Await at_ b P p q :
    implies p (fun x => b x = true) -> inside P p q -> inside (Await at_ b P) p q
| inside_Nondt at_ c P p (q : Value -> Assertion) :
    premise "Nondt.choice" (implies p (fun x => exists v, c v x = true)) ->
    (forall v, inside (P v) (given p (c v) true) (q v)) ->
    inside (Nondt at_ c P) p (fun y => exists v, q v y)
| inside_While (I : Assertion) (variant : Store -> Z) at_ b P p (q : Z -> Assertion) :
    let head := both (forget P p) I in
    premise "While.entry" (implies p I) ->
    (forall n, inside P (fun x => given head b true x /\ variant x = n) (q n)) ->
    premise "While.restored" (forall n, implies (q n) I) ->
    premise "While.variant" (forall n, implies (q n) (fun y => 0 <= n /\ variant y < n)%Z) ->
    inside (While at_ b P) p (given head b false)
(* A loop with no variant is unrolled. *)
| inside_Unroll (I : Assertion) at_ b P p m q :
    premise "Unroll.invariant" (implies p I) ->
    inside P (given p b true) m -> inside (While at_ b P) m q ->
    inside (While at_ b P) p (either q (given p b false))
| inside_Unrolled (I : Assertion) at_ b P p :
    premise "Unroll.invariant" (implies p I) ->
    premise "Unroll.ends" (implies p (fun x => b x = false)) ->
    inside (While at_ b P) p p
| inside_AssertBefore a P p q :
    premise "Assert.holds" (implies p a) -> inside P p q -> inside P p q
| inside_AssertAfter a P p q :
    inside P p q -> premise "Assert.holds" (implies q a) -> inside P p q.

(* Total correctness. *)
Definition establishes (P : Program) (x : Store) (q : Assertion) : Prop :=
  completes P x /\ forall y, exec P x y -> q y.

Lemma establishes_exit at_ b P x (q : Assertion) :
  b x = false -> q x -> establishes (While at_ b P) x q.
Proof.
  split; [now apply completes_WhileF|]. intros y run. invert run; congruence.
Qed.

Lemma establishes_turn at_ b P x m q :
  b x = true -> establishes P x m ->
  (forall y, exec P x y -> m y -> establishes (While at_ b P) y q) ->
  establishes (While at_ b P) x q.
Proof.
  intros test [ends gives] rest. split.
  - apply completes_WhileT; auto. intros y run. apply rest; auto.
  - intros z run. invert run; [congruence|]. eapply rest; eauto.
Qed.

Theorem inside_sound P p q : inside P p q -> forall x, p x -> establishes P x q.
Proof.
  induction 1 as [at_ f p fits|P Q p m q _ IHP _ IHQ|at_ b P Q p q1 q2 _ IHP _ IHQ
                 |at_ b P p q open _ IH|at_ c P p q choice _ IH
                 |I variant at_ b P p q head entry _ IH restored descends
                 |I at_ b P p m q _ _ IHP _ IH|I at_ b P p _ ends| |]; auto; intros x before.
  - split; [constructor; auto|]. intros y run. invert run. eauto.
  - destruct (IHP x before) as [? gives]. split.
    + constructor; auto. intros y run. apply IHQ; auto.
    + intros z run. invert run. eapply IHQ; eauto.
  - split.
    + constructor. destruct (b x) eqn:?; [apply IHP | apply IHQ]; now split.
    + intros y run. invert run; [left; apply (IHP x) | right; apply (IHQ x)]; easy.
  - destruct (IH x before). split; [constructor; auto|]. intros y run. invert run. auto.
  - split.
    + constructor; auto. intros v ?. now apply IH.
    + intros y run. invert run. exists v. now apply (IH v x).
  - assert (head x) as at_head by (split; [exists x|]; auto using same_refl). clear before.
    induction x as [x next] using (induction_ltof1 _ (fun x => Z.to_nat (variant x + 1))).
    destruct (b x) eqn:test; [|now apply establishes_exit].
    apply establishes_turn with (q (variant x)); [assumption | now apply IH |].
    intros y run after. apply next.
    + apply descends in after. unfold ltof. lia.
    + destruct at_head as [(x0 & ? & ?) _]. split; [exists x0 | eapply restored; eauto].
      split; [assumption|]. intros r free. apply same_trans with x; eauto using exec_frame.
  - destruct (b x) eqn:test; [|apply establishes_exit; [|right]; easy].
    apply establishes_turn with m; [assumption | now apply IHP |].
    intros y _ after. destruct (IH y after). split; [|left]; auto.
  - apply establishes_exit; auto.
Qed.
End AtomicRules.
