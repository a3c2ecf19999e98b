(* The rules at work on a model with a loop, an Await and a rely, to show that their premises can be
   met. It is examples/models/rely_guarantee/handover.pic: one core counts x up to 2, and the other
   waits for that and copies it to y. *)
From Coq Require Import Arith Bool Lia.
From Bulkhead Require Import Soundness.

Module Handover.
Inductive Job := Count | Copy.
Inductive Cell := X | Y.
Definition is_count (j : Job) : bool := if j then true else false.

(* Each of the two cores is named after its one event. *)
#[local, refine] Instance handover : Signature := {|
  State := nat * nat; Locals := unit; Value := unit; Core := Job; Name := Job; Call := Job;
  name_of c := c; StateVariable := Cell; LocalVariable := unit; same_local _ := eq;
  same_variable v s t := if v then fst s = fst t else snd s = snd t
|}.
Proof.
  - decide equality.
  - now intros [].
  - intros []; congruence.
  - reflexivity.
  - congruence.
  - intros [] [] all. f_equal; [apply (all X) | apply (all Y)].
Defined.

Definition x (store : Store) : nat := fst (fst store).

Definition assign (v : Cell) (value : Store -> nat) : Assignment.
Proof.
  refine {| roots := [Var v];
            effect z := Some (if v then (value z, snd (fst z)) else (x z, value z), snd z) |}.
  intros z z' [w|w] [= <-] free; [|reflexivity].
  destruct v, w; try reflexivity; destruct free; now left.
Defined.

Definition model : Model := {|
  guard _ _ := true;
  initial_locals _ := Some tt;
  body e :=
    if is_count (call e) then While 0 (fun z => x z <? 2) (Basic 1 (assign X (fun z => S (x z))))
    else Await 0 (fun z => x z =? 2) (Basic 0 (assign Y x));
  sequence k := [k];
  event_set _ := [];
  initial s := fst s = 0 /\ snd s = 0;
  environment _ _ := False
|}.

Definition spec : Specification := {|
  inv _ := True;
  pre _ _ := True;
  rely e s t := if is_count (core e) then True else fst s = 2 -> fst t = 2;
  guar _ _ _ := True;
  post e s := if is_count (call e) then fst s = 2 else snd s = fst s /\ fst s = 2;
  domain_fits _ _ := True;
  system_guar _ _ := True;
  system_post s := fst s = 2 /\ snd s = 2
|}.

Definition analysis : Analysis := {|
  shared e v := v = if is_count (core e) then Y else X;
  lasting := rely spec;
  is_first _ := true
|}.

Lemma own_core e : evts model e -> e = {| call := core e; core := core e |}.
Proof. destruct e as [c k]. intros [own|[]]. cbv in own. now subst. Qed.

(* Does the solver's part: takes what is known apart, and leaves arithmetic. *)
Ltac open := repeat match goal with
  | H : _ /\ _ |- _ => destruct H
  | H : exists _, _ |- _ => destruct H
  | H : Some _ = Some _ |- _ => injection H as H
  | H : true = true -> _ |- _ => specialize (H eq_refl)
  | H : forall v : Cell, v <> Y -> _ |- _ => specialize (H X ltac:(easy))
  | H : forall v : Cell, v <> X -> _ |- _ => specialize (H Y ltac:(easy))
  | H : forall c, In c (_ :: _) -> _ |- _ => specialize (H _ (or_introl eq_refl))
  | H : forall c, _ = c \/ _ -> _ |- _ => specialize (H _ (or_introl eq_refl))
  | H : (_ <? _) = true |- _ => apply Nat.ltb_lt in H
  | H : (_ <? _) = false |- _ => apply Nat.ltb_ge in H
  | H : (_ =? _) = true |- _ => apply Nat.eqb_eq in H
  | _ => progress subst
  end.

Ltac decide_premise :=
  unfold tests, arrives, stable, premise, implies, hands_over, loop_head, settled, later, known,
    claim, occurred, from, given, may_offer, any_steps, one_step, disturbed, all_hold, x;
  simpl;
  repeat (intros; open; simpl in *; match goal with
    | |- _ /\ _ => split
    | |- (_ =? _) = true => apply Nat.eqb_eq
    | |- commits _ _ _ _ _ => split; unfold premise
    | H : _ = ?c \/ _ |- ?c _ => destruct H
    | |- context [is_count (core ?e)] => destruct (core e)
    end);
  intros; open; unfold x in *; simpl in *; solve [easy | lia].

Lemma count_derived : exists A q, event_rule model spec analysis {| call := Count; core := Count |} A q.
Proof.
  eexists _, _. split; [..| eapply (rule_While _ _ _ _ (fun z => x z <= 2) true) | | | |];
    try (eapply rule_Step; [exact I | | intros V; apply inside_Basic |]);
    try (intros [|? []] ? [= <-]); decide_premise.
Qed.

Lemma copy_derived : exists A q, event_rule model spec analysis {| call := Copy; core := Copy |} A q.
Proof.
  eexists _, _.
  split; [..| eapply rule_Step; [exact I | | intros V; apply inside_Await, inside_Basic |] | | | |];
    try (intros [|? []] ? [= <-]); decide_premise.
Qed.

Theorem handover_meets_specification : meets_specification model spec.
Proof.
  eapply derivation_sound, (rule_Par _ _ analysis (fun _ _ _ => True)). split; try easy.
  - intros e ->%own_core. split; simpl; try easy.
    + intros other v ->%own_core. simpl.
      destruct (core other), (core e); simpl; try easy; now intros _ [[= <-]|[]].
    + intros s _. destruct (core e); simpl; tauto.
  - intros e ->%own_core. destruct count_derived as (A & q & ?), copy_derived as (B & r & ?).
    destruct (core e); [now exists A, q | now exists B, r].
  - intros s _ ended. destruct (ended Copy [] Copy eq_refl) as ([c k] & _ & named & holds).
    cbv in named. subst c. simpl in *. lia.
Qed.
End Handover.
