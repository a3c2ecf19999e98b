(* The rules for programs are sound: a derived program is safe, whatever others do within its
   rely. *)
From Bulkhead Require Export Rules.

Section ProgramSoundness.
Context {signature : Signature} (M : Model) (spec : Specification) (analysis : Analysis).
Context (e : Instance) (analysed : analysis_rule M spec analysis e).

Local Notation one_step := (one_step spec analysis e).
Local Notation any_steps := (any_steps spec analysis e).
Local Notation settled := (settled spec analysis e).
Local Notation stable := (stable spec analysis e).
Local Notation commits := (commits M spec e).

(* For n more steps, its own or others', the program meets the assertions A, cannot fault, keeps
   its commitments, and ends only in q. *)
Fixpoint safe (n : nat) (A : Points) (q : Assertion) (P : Program) (x : Store) : Prop :=
  match n with
  | 0 => True
  | S n =>
    (A P x /\ faultless P x /\ domain_fits spec e (fst x)) /\
    (forall t, one_step (fst x) t -> safe n A q P (t, snd x)) /\
    forall next y, program_step P x next y ->
      commits (fst x) (fst y) /\ match next with Some P' => safe n A q P' y | None => q y end
  end.

Lemma safe_fewer n : forall A q P x, safe (S n) A q P x -> safe n A q P x.
Proof.
  induction n as [|n IH]; [easy|]. intros A q P x (now & others & own).
  split; [assumption|]. split; [auto|]. intros next y step.
  destruct (own next y step), next; auto.
Qed.

Lemma safe_weaken (A B : Points) (q r : Assertion) :
  (forall P, implies (A P) (B P)) -> implies q r ->
  forall n P x, safe n A q P x -> safe n B r P x.
Proof.
  intros AB qr. induction n as [|n IH]; [easy|]. intros P x ([now rest] & others & own).
  split; [split; [now apply AB | assumption]|]. split; [auto|]. intros next y step.
  destruct (own next y step), next; auto.
Qed.

Lemma safe_Seq (A B : Points) (m q : Assertion) Q :
  (forall P, implies (A P) (B (Seq P Q))) ->
  forall n P x, safe n A m P x -> (forall y, m y -> safe n B q Q y) -> safe n B q (Seq P Q) x.
Proof.
  intros AB. induction n as [|n IH]; [easy|]. intros P x ([now rest] & others & own) after.
  assert (forall y, m y -> safe n B q Q y) by auto using safe_fewer.
  split; [split; [now apply AB | assumption]|]. split; [auto|]. intros next y step.
  invert step; match goal with H : program_step P _ _ _ |- _ => destruct (own _ _ H) end; auto.
Qed.

(* Whatever survives others' steps, and does not depend on what a program assigns, survives it. *)
Lemma safe_frame (J : Assertion) whole A q :
  (forall x t, J x -> one_step (fst x) t -> J (t, snd x)) ->
  (forall x y, J x -> (forall r, ~ assigns whole r -> same r x y) -> J y) ->
  forall n P x, (forall r, assigns P r -> assigns whole r) -> J x ->
    safe n A q P x -> safe n A (both q J) P x.
Proof.
  intros survives ignores. induction n as [|n IH]; [easy|]. intros P x part ? (now & others & own).
  split; [assumption|]. split; [auto|]. intros next y step.
  assert (J y) by (apply (ignores x); [|intros r ?; eapply step_frame]; eauto).
  destruct (own next y step), next; split; try easy. apply IH; eauto using step_assigns.
Qed.

Lemma any_steps_refl s : inv spec s -> any_steps s s.
Proof.
  intros holds. repeat split; auto using same_variable_refl.
  now apply (lasting_induction _ _ _ _ analysed).
Qed.

Lemma any_steps_more s t u : inv spec s -> any_steps s t -> one_step t u -> any_steps s u.
Proof.
  intros holds (? & ? & ?) (? & ? & ?). repeat split; eauto using same_variable_trans.
  now apply (proj2 (lasting_induction _ _ _ _ analysed s holds) t).
Qed.

(* A store that is really on a path, just after the step and at any time until the next. *)
Definition on (p : Path) : Assertion :=
  fun x => inv spec (fst x) /\ exists claims, p x claims /\ all_hold claims x.
Definition waiting (p : Path) : Assertion :=
  fun y => exists s claims,
    p (s, snd y) claims /\ inv spec s /\ any_steps s (fst y) /\ all_hold claims y.

Lemma on_from (p : Assertion) x : inv spec (fst x) -> p x -> on (from p) x.
Proof. split; [|exists []]; easy. Qed.

Lemma on_known p x : on p x -> known p x.
Proof. intros (_ & claims & ? & _). now exists claims. Qed.

Lemma on_claim (a : Assertion) p x : on p x -> a x -> on (claim a p) x.
Proof.
  intros (? & claims & ? & holds) ?. split; [assumption|]. exists (a :: claims).
  split; [now exists claims | intros c [<-|]; [|apply holds]; assumption].
Qed.

Lemma on_waiting p x : on p x -> waiting p x.
Proof.
  destruct x as [s l]. intros (? & claims & ? & ?). exists s, claims. auto using any_steps_refl.
Qed.

Lemma waiting_settled p x : waiting p x -> settled p x /\ inv spec (fst x).
Proof. intros (s & claims & ? & _ & steps & ?). split; [now exists claims, s | apply steps]. Qed.

(* An ASSERT, a loop invariant or a postcondition stays true until the event's next step. *)
Lemma waiting_stable p x t : stable p -> waiting p x -> one_step (fst x) t -> waiting p (t, snd x).
Proof.
  destruct x as [now l]. intros keeps (s & claims & ? & ? & ? & ?) step. exists s, claims.
  split; [|split; [|split]]; eauto using any_steps_more.
  apply (keeps now); [exists s|]; auto.
Qed.

Lemma waiting_claim (a : Assertion) p x : waiting (claim a p) x -> a x.
Proof. intros (s & claims & (earlier & _ & ->) & _ & _ & holds). apply holds. now left. Qed.

Section Loop.
Context (I : Assertion) (writes : bool) (P : Program) (p : Path).
Context (quiet : writes = false -> forall v, ~ assigns P (Var v)) (keeps : stable (claim I p)).

Definition in_loop : Assertion :=
  fun y => exists x, waiting (claim I p) x /\ turns analysis e writes P x y.

Lemma in_loop_stable y t : in_loop y -> one_step (fst y) t -> in_loop (t, snd y).
Proof.
  intros (x & entry & kept) step. unfold in_loop. destruct writes.
  - exists x. split; [assumption|]. intros [v|v] free own; [|now apply (kept (Loc v))].
    apply same_variable_trans with (fst y); [now apply (kept (Var v)) | apply step; auto].
  - assert (fst x = fst y) as unchanged.
    { apply same_state. intros v. apply (kept (Var v)); [auto | easy]. }
    exists (t, snd x). split; [apply waiting_stable; congruence || assumption|].
    intros [v|v] free _; [apply same_variable_refl | now apply (kept (Loc v))].
Qed.

Lemma in_loop_frame y z : in_loop y -> (forall r, ~ assigns P r -> same r y z) -> in_loop z.
Proof.
  intros (x & entry & kept) frame. exists x. split; [assumption|].
  intros r ? ?. apply same_trans with y; auto.
Qed.

Lemma in_loop_head y :
  in_loop y -> inv spec (fst y) -> I y -> waiting (loop_head spec analysis e I writes P p) y.
Proof.
  intros (x & entry & kept) ? holds. apply on_waiting, on_claim, holds. apply on_from; [assumption|].
  exists x. split; [now apply waiting_settled | assumption].
Qed.
End Loop.

Lemma atomic_step P x next y :
  is_atomic P -> program_step P x next y -> next = None /\ exec P x y.
Proof. destruct 2; try easy; eauto. Qed.

Theorem derives_sound P p A q :
  derives M spec analysis e P p A q -> forall n x, on p x -> safe n A (on q) P x.
Proof.
  induction 1 as [P p q atomic [keeps fits] run owes|P Q p A m B q _ IHP _ IHQ
                 |at_ b P Q p A q1 B q2 [[keeps fits] owes] _ IHP _ IHQ
                 |I writes at_ b P p A q head quiet entry keeps [[head_keeps fits] owes] _ IH restored _
                 |a P p A q holds _ IH|a P p A q _ IH holds]; intros n x start.
  - apply on_waiting in start. revert x start. induction n as [|n IH]; [easy|]. intros x waits.
    destruct (waiting_settled _ _ waits) as [here _].
    assert (ready P x = true -> establishes P x (q x)) as goes.
    { intros ?. apply (inside_sound _ _ _ (run x)). auto. }
    split; [|split; [auto using waiting_stable|]].
    + repeat split; auto. destruct P; try easy; intros go; now apply goes.
    + intros next y step. destruct (atomic_step _ _ _ _ atomic step) as [-> ran].
      apply goes in ran; [|eapply step_ready; eassumption].
      split; [auto|]. apply on_from; [apply (owes x y ran) | eauto].
  - apply safe_Seq with A (on m); auto.
    + intros P' y ?. left. now exists P'.
    + intros y ?. apply safe_weaken with B (on q); auto; [now right | easy].
  - apply on_waiting in start. revert x start. induction n as [|n IH]; [easy|]. intros x waits.
    destruct (waiting_settled _ _ waits) as [here holds].
    split; [repeat split; auto; now left|]. split; [auto using waiting_stable|].
    intros next y step. invert step; (split; [auto|]).
    + eapply safe_weaken; [| |now apply IHP, on_from]; [now right; left|].
      intros z (? & claims & ? & ?). split; eauto.
    + eapply safe_weaken; [| |now apply IHQ, on_from]; [now right; right|].
      intros z (? & claims & ? & ?). split; eauto.
  - assert (I x) as holds by now apply entry, on_known.
    assert (in_loop I writes P p x) as within.
    { exists x. split; [now apply on_waiting, on_claim | intros r _ _; apply same_refl]. }
    assert (waiting head x) as waits by (apply in_loop_head; auto; apply start).
    clear start holds. revert x within waits. induction n as [|n again]; [easy|]. intros x within waits.
    destruct (waiting_settled _ _ waits) as [here holds].
    split; [repeat split; auto; now left|].
    split; [auto using waiting_stable, in_loop_stable|].
    intros next y step. invert step; (split; [auto|]); [now apply on_from|].
    apply safe_Seq with A (both (on q) (in_loop I writes P p)).
    + intros P' z ?. right. now exists P'.
    + apply safe_frame with P; eauto using in_loop_stable, in_loop_frame. now apply IH, on_from.
    + intros z [after ?]. apply again, in_loop_head; auto using on_known. apply after.
  - auto using on_claim, on_known.
  - apply safe_weaken with A (on q); auto; [easy|]. intros y ?. auto using on_claim, on_known.
Qed.
End ProgramSoundness.
