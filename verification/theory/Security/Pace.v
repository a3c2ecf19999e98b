(* What the prover's keeps_pace buys: two runs of an event that take different branches still wait
   at the same places and end together. *)
From Coq Require Import Lia.
From Bulkhead Require Export Steps.

Section Pace.
Context {signature : Signature}.

(* The program takes n steps on every path. It has no loop, and no Await that can wait unless
   [may_wait] allows that outside its branches. *)
Inductive paced : bool -> Program -> nat -> Prop :=
| paced_Basic may_wait at_ f : paced may_wait (Basic at_ f) 1
| paced_Nondt may_wait at_ c P : paced may_wait (Nondt at_ c P) 1
| paced_Atom may_wait at_ (b : Condition) P :
    (forall x, b x = true) -> paced may_wait (Await at_ b P) 1
| paced_Await at_ b P : paced true (Await at_ b P) 1
| paced_Seq may_wait P Q m n :
    paced may_wait P m -> paced may_wait Q n -> paced may_wait (Seq P Q) (m + n)
| paced_Cond may_wait at_ b P Q n :
    paced false P n -> paced false Q n -> paced may_wait (Cond at_ b P Q) (S n).

(* Where two runs of such a program can be after equally many steps. *)
Inductive abreast (may_wait : bool) : Program -> Program -> Prop :=
| abreast_running P Q n : paced false P n -> paced false Q n -> abreast may_wait P Q
| abreast_waiting at_ b P : may_wait = true -> abreast may_wait (Await at_ b P) (Await at_ b P)
| abreast_Seq P Q R :
    abreast may_wait P Q -> abreast may_wait R R -> abreast may_wait (Seq P R) (Seq Q R).

#[local] Hint Constructors paced abreast : core.

Lemma abreast_start may_wait P n : paced may_wait P n -> abreast may_wait P P.
Proof. induction 1; eauto. Qed.

Lemma abreast_sym may_wait P Q : abreast may_wait P Q -> abreast may_wait Q P.
Proof. induction 1; eauto. Qed.

Lemma paced_positive may_wait P n : paced may_wait P n -> n > 0.
Proof. induction 1; lia. Qed.

Lemma paced_ready P n x : paced false P n -> ready P x = true.
Proof. revert n. induction P; intros n pace; invert pace; simpl; eauto. Qed.

Lemma paced_step P x next y : program_step P x next y -> forall n, paced false P n ->
  match next with None => n = 1 | Some P' => exists m, n = S m /\ paced false P' m end.
Proof.
  induction 1 as [|P Q x y _ IH|P P' Q x y _ IH| | | | | |]; intros total pace; invert pace; eauto.
  - rewrite (IH m) by assumption. now exists n.
  - destruct (IH m) as (k & -> & ?); [assumption|]. exists (k + n). auto.
Qed.

Lemma abreast_ready may_wait P Q : abreast may_wait P Q ->
  (may_wait = true /\ P = Q) \/ forall x y, ready P x = ready Q y.
Proof.
  induction 1 as [P Q n| |P Q R _ [[? ->]|?]]; auto.
  right. intros x y. now rewrite !(paced_ready _ n).
Qed.

Lemma abreast_step may_wait P Q : abreast may_wait P Q ->
  forall x1 next1 y1 x2 next2 y2, program_step P x1 next1 y1 -> program_step Q x2 next2 y2 ->
  match next1, next2 with
  | Some P', Some Q' => abreast may_wait P' Q'
  | None, None => True
  | _, _ => False
  end.
Proof.
  induction 1 as [P Q n pace1 pace2| |P Q R _ IH ? _]; intros x1 next1 y1 x2 next2 y2 one other.
  - pose proof (paced_step _ _ _ _ one n pace1) as left1.
    pose proof (paced_step _ _ _ _ other n pace2) as left2.
    destruct next1, next2; try easy.
    + destruct left1 as (m & -> & ?), left2 as (k & [= <-] & ?). eauto.
    + destruct left1 as (m & -> & ?%paced_positive). lia.
    + destruct left2 as (m & -> & ?%paced_positive). lia.
  - invert one. now invert other.
  - invert one; invert other;
      match goal with A : program_step P _ _ _, B : program_step Q _ _ _ |- _ =>
        specialize (IH _ _ _ _ _ _ A B) end; simpl in IH; now auto.
Qed.
End Pace.
