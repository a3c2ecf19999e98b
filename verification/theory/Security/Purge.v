(* Intransitive purging and its unwinding theorem, for any state machine: Figure 4 of the paper.
   The paper's machine and the machine that programs drive are both instances. *)
From Coq Require Export List.
Export ListNotations.

Class Policy := {
  Domain : Type;
  domain_eq_dec : forall v w : Domain, {v = w} + {v <> w};
  may_influence : Domain -> Domain -> bool;
  may_influence_refl : forall d, may_influence d d = true
}.

Section Purge.
Context {policy : Policy} {Action : Type} (domain : Action -> Domain).

Definition reaches (a : Action) (ds : list Domain) : bool := existsb (may_influence (domain a)) ds.

(* The domains that may pass information to u in the course of the actions. *)
Fixpoint sources (actions : list Action) (u : Domain) : list Domain :=
  match actions with
  | [] => [u]
  | a :: rest => if reaches a (sources rest u) then domain a :: sources rest u else sources rest u
  end.

(* The actions that may influence u, directly or through later ones. *)
Fixpoint ipurge (actions : list Action) (u : Domain) : list Action :=
  match actions with
  | [] => []
  | a :: rest => if reaches a (sources rest u) then a :: ipurge rest u else ipurge rest u
  end.

(* The paper words the test in [ipurge] like this. *)
Lemma reaches_iff a rest u :
  reaches a (sources rest u) = true <-> In (domain a) (sources (a :: rest) u).
Proof.
  simpl. destruct (reaches a (sources rest u)) eqn:E; [simpl; tauto|]. split; [easy|].
  intros member. rewrite <- E. apply existsb_exists. eauto using may_influence_refl.
Qed.

Lemma unreached a ds d : reaches a ds = false -> In d ds -> may_influence (domain a) d = false.
Proof.
  intros none member. destruct (may_influence (domain a) d) eqn:E; [|easy].
  rewrite <- none. symmetry. apply existsb_exists. eauto.
Qed.

Lemma sources_ipurge actions u : sources (ipurge actions u) u = sources actions u.
Proof.
  induction actions as [|a rest IH]; simpl; [easy|].
  destruct (reaches a (sources rest u)) eqn:E; simpl; [rewrite IH, E|]; easy.
Qed.

Lemma ipurge_twice actions u : ipurge (ipurge actions u) u = ipurge actions u.
Proof.
  induction actions as [|a rest IH]; simpl; [easy|].
  destruct (reaches a (sources rest u)) eqn:E; simpl; [rewrite sources_ipurge, E, IH|]; easy.
Qed.

Context {Node : Type} (step : Action -> Node -> Node -> Prop) (silent : Node -> Node -> Prop).

(* Steps of the environment are silent: any number may come between two actions. *)
Inductive runs : list Action -> Node -> Node -> Prop :=
| runs_end A : runs [] A A
| runs_step a rest A B Z : step a A B -> runs rest B Z -> runs (a :: rest) A Z
| runs_silent actions A B Z : silent A B -> runs actions B Z -> runs actions A Z.

Lemma runs_keep (good : Node -> Prop) :
  (forall a A B, good A -> step a A B -> good B) -> (forall A B, good A -> silent A B -> good B) ->
  forall actions A Z, runs actions A Z -> good A -> good Z.
Proof. induction 3; eauto. Qed.

(* Local respect and step consistency, for a relation that need not be transitive. *)
Record unwinding (related : Domain -> Node -> Node -> Prop) : Prop := {
  related_sym : forall d A B, related d A B -> related d B A;
  related_silent : forall d A A' B, silent A A' -> related d A B -> related d A' B;
  related_hidden : forall a d A A' B,
    step a A A' -> may_influence (domain a) d = false -> related d A B -> related d A' B;
  related_step : forall a d A A' B B',
    step a A A' -> step a B B' -> may_influence (domain a) d = true ->
    related (domain a) A B -> related d A B -> related d A' B'
}.

Context (related : Domain -> Node -> Node -> Prop) (unwinds : unwinding related) (u : Domain).

Let related_for (actions : list Action) (A B : Node) : Prop :=
  forall d, In d (sources actions u) -> related d A B.

(* A run stays related to B up to its first action that the purge keeps. *)
Lemma to_first_kept actions A Z B : runs actions A Z -> related_for actions A B ->
  match ipurge actions u with
  | [] => related u Z B
  | a :: kept => exists rest A1 A2, ipurge rest u = kept /\ reaches a (sources rest u) = true /\
      related_for (a :: rest) A1 B /\ step a A1 A2 /\ runs rest A2 Z
  end.
Proof.
  unfold related_for. induction 1 as [A|a rest A A2 Z first more IH|actions A A2 Z first _ IH];
    intros alike.
  - apply alike. now left.
  - simpl in *. destruct (reaches a (sources rest u)) eqn:E.
    + exists rest, A, A2. now rewrite E.
    + apply IH. pose proof (related_hidden _ unwinds). eauto using unreached.
  - apply IH. pose proof (related_silent _ unwinds). eauto.
Qed.

(* Both runs are real ones. Neither has to be the purge of the other, which might block. *)
Theorem equal_purges one other A B A' B' :
  ipurge one u = ipurge other u -> related_for one A B ->
  runs one A A' -> runs other B B' -> related u A' B'.
Proof.
  pose proof (related_sym _ unwinds) as sym.
  remember (ipurge one u) as kept eqn:E1. revert one other A B E1.
  induction kept as [|a kept IH]; intros one other A B E1 E2 alike run1 run2;
    pose proof (to_first_kept _ _ _ _ run1 alike) as first; rewrite <- E1 in first;
    pose proof (fun A1 => to_first_kept _ _ _ A1 run2) as second;
    unfold related_for in second; rewrite <- sources_ipurge, <- E2 in second.
  - apply sym, second. intros d [<-|[]]. auto.
  - destruct first as (rest1 & A1 & A2 & <- & keeps & alike1 & step1 & more1).
    destruct (second A1) as (rest2 & B1 & B2 & E & _ & alike2 & step2 & more2).
    { simpl. rewrite sources_ipurge. intros d member. apply sym, alike1, member. }
    apply (IH rest1 rest2 A2 B2); auto. intros d member. simpl in alike2.
    rewrite <- sources_ipurge, E, sources_ipurge, keeps in alike2. simpl in alike2.
    destruct (may_influence (domain a) d) eqn:flows.
    + apply (related_step _ unwinds a d A1 A2 B1 B2); auto.
    + apply (related_hidden _ unwinds a d A1), sym, (related_hidden _ unwinds a d B1); auto.
Qed.
End Purge.
