(* The information-flow security of π-Core: Section 4 of the paper, in its order and its names. *)
From Bulkhead Require Export Steps Purge.

(* Section 4.1: what DOMAIN and OBSERVE declare, and what VIEW declares. *)
Class Observers {signature : Signature} {policy : Policy} := {
  dom_e : Instance -> State -> Domain;
  Output : Type;
  ob : State -> Domain -> Output
}.

Class Views {signature : Signature} {policy : Policy} := {
  alike : Domain -> State -> State -> Prop;
  alike_refl : forall d s, alike d s s;
  alike_sym : forall d s t, alike d s t -> alike d t s;
  alike_trans : forall d s t u, alike d s t -> alike d t u -> alike d s u
}.

(* Definition 2. The label holds the event, with its arguments and its core. *)
Record Action {signature : Signature} {policy : Policy} := { label : Label; domain : Domain }.

Section Properties.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context (M : Model).

Definition action_step (a : Action) (C D : Configuration) : Prop :=
  step M (label a) C D /\ dom_e (instance_of (label a)) (state C) = domain a.

(* The paper's systems are closed. Here an environment, if there is one, may act at any time. *)
Definition run : list Action -> Configuration -> Configuration -> Prop :=
  runs action_step (environment_step M).

Fixpoint last_of (C : Configuration) (rest : list (option Label * Configuration)) : Configuration :=
  match rest with [] => C | (_, D) :: rest => last_of D rest end.

(* Lemma 1: the runs of a closed system are its computations. *)
Lemma run_iff_computation labels C D : closed M ->
  (exists actions, map label actions = labels /\ run actions C D) <->
  (exists rest, map fst rest = map Some labels /\ computation M C rest /\ last_of C rest = D).
Proof.
  intros alone. split.
  - intros (actions & <- & ran).
    induction ran as [A|a actions A B Z [first _] _ (rest & E & ? & ?)|? ? ? ? [moves _]].
    + now exists [].
    + exists ((Some (label a), B) :: rest). simpl. now rewrite E.
    + now apply alone in moves.
  - revert C. induction labels as [|a labels IH]; intros C ([|[b B] rest] & [=] & goes & <-).
    + exists []. split; constructor.
    + subst b. destruct goes as [first goes]. destruct (IH B) as (actions & <- & ran); [eauto|].
      exists ({| label := a; domain := dom_e (instance_of a) (state C) |} :: actions).
      split; [easy|]. now apply runs_step with B.
Qed.

(* Section 4.3. If either sequence of actions blocks, this says nothing (erratum 9). *)
Definition equivalent (C1 : Configuration) (one : list Action) (d : Domain)
    (C2 : Configuration) (other : list Action) : Prop :=
  forall D1 D2, run one C1 D1 -> run other C2 D2 -> ob (state D1) d = ob (state D2) d.

Definition noninterference : Prop :=
  forall C actions d, starts M C -> equivalent C actions d C (ipurge domain actions d).

Definition noninterference_r : Prop :=
  forall C actions d, reachable M C -> equivalent C actions d C (ipurge domain actions d).

Definition nonleakage : Prop :=
  forall C1 C2 actions d, reachable M C1 -> reachable M C2 ->
    (forall v, In v (sources domain actions d) -> alike v (state C1) (state C2)) ->
    equivalent C1 actions d C2 actions.

Definition noninfluence : Prop :=
  forall C1 C2 actions d, reachable M C1 -> reachable M C2 ->
    (forall v, In v (sources domain actions d) -> alike v (state C1) (state C2)) ->
    equivalent C1 actions d C2 (ipurge domain actions d).

(* Not in the paper: a domain also sees the event, point and locals of the cores that it runs on. *)
Definition runs_for (d : Domain) (C : Configuration) e P l : Prop :=
  is_at C e P l /\ dom_e e (state C) = d.

Definition noninfluence_stepwise : Prop :=
  forall C1 C2 actions d, reachable M C1 -> reachable M C2 ->
    (forall v, In v (sources domain actions d) -> alike v (state C1) (state C2) /\
       forall e P l, runs_for v C1 e P l <-> runs_for v C2 e P l) ->
    equivalent C1 actions d C2 (ipurge domain actions d).

Lemma noninfluence_is_strongest : noninfluence -> noninfluence_stepwise.
Proof. intros holds C1 C2 actions d R1 R2 seen. apply holds; auto. intros v. apply seen. Qed.

Lemma stepwise_gives_noninterference_r : noninfluence_stepwise -> noninterference_r.
Proof. intros holds C actions d R. apply holds; auto. split; [apply alike_refl | easy]. Qed.

Lemma reachable_includes_start : noninterference_r -> noninterference.
Proof. intros holds C actions d start. now apply holds, reachable_start. Qed.

(* Section 4.4: Definitions 3, 4 and 5. The paper's OC speaks of every configuration, and only
   reachable ones matter. *)
Definition OC : Prop :=
  forall C1 C2 d, reachable M C1 -> reachable M C2 ->
    alike d (state C1) (state C2) -> ob (state C1) d = ob (state C2) d.

Definition LR : Prop :=
  forall a d C D, reachable M C -> may_influence (domain a) d = false ->
    action_step a C D -> alike d (state C) (state D).

Definition SC : Prop :=
  forall a d C1 C2 D1 D2, reachable M C1 -> reachable M C2 -> alike d (state C1) (state C2) ->
    (may_influence (domain a) d = true -> alike (domain a) (state C1) (state C2)) ->
    action_step a C1 D1 -> action_step a C2 D2 -> alike d (state D1) (state D2).

(* This holds of every closed system. *)
Definition unseen_environment : Prop :=
  forall C D d, reachable M C -> environment_step M C D -> alike d (state C) (state D).

Section Unwinding.
Hypotheses (oc : OC) (lr : LR) (sc : SC) (unseen : unseen_environment).

Lemma same_purge_same_output C1 C2 one other d :
  ipurge domain one d = ipurge domain other d -> reachable M C1 -> reachable M C2 ->
  (forall v, In v (sources domain one d) -> alike v (state C1) (state C2)) ->
  equivalent C1 one d C2 other.
Proof.
  intros same R1 R2 seen D1 D2 run1 run2.
  set (related v A B := reachable M A /\ reachable M B /\ alike v (state A) (state B)).
  enough (related d D1 D2) by (apply oc; apply H).
  apply (equal_purges domain action_step (environment_step M)) with one other C1 C2;
    unfold related; auto. split.
  - intuition auto using alike_sym.
  - intros v A A' B moves (? & ? & ?). eauto 7 using reachable_environment, alike_sym, alike_trans.
  - intros a v A A' B moves hidden (? & ? & ?). pose proof (proj1 moves).
    eauto 8 using reachable_step, alike_sym, alike_trans.
  - intros a v A A' B B' step1 step2 _ (? & ? & ?) (_ & _ & ?).
    pose proof (proj1 step1). pose proof (proj1 step2).
    repeat split; [eauto using reachable_step ..|]. now apply (sc a v A B).
Qed.

(* Theorem 1. *)
Theorem unwinding_noninfluence : noninfluence.
Proof. intros C1 C2 actions d. apply same_purge_same_output. now rewrite ipurge_twice. Qed.

(* Theorem 2. *)
Theorem unwinding_nonleakage : nonleakage.
Proof. intros C1 C2 actions d. now apply same_purge_same_output. Qed.
End Unwinding.
End Properties.
