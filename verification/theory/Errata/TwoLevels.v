(* What the counterexamples share: a secret bit h, a public bit l, and one core. High's event sets
   h, and Low's event is the one under test. Low may influence High. *)
From Bulkhead Require Export Conditions.

Section Concrete.
Context {signature : Signature} (M : Model).

(* The two ways to extend a concrete run. Computation settles their side conditions. *)
Lemma occurs e l C : offers C e -> guard M e (state C) = true -> initial_locals M e = Some l ->
  step M (Occur e) C (moved C (core e)
    (EvtSeq (AnonyEvt e (body M e) l) (afterwards (systems C (core e)))) (state C)).
Proof. intros. apply (step_moved M (Occur e)), occur_iff. eauto 7. Qed.

Lemma acts e P l next t m C : is_at C e P l -> program_step P (state C, l) next (t, m) ->
  step M (Act e) C (moved C (core e) (continuing e next m (afterwards (systems C (core e)))) t).
Proof. intros. apply (step_moved M (Act e)), act_iff. eauto 7. Qed.
End Concrete.

Ltac take_step :=
  (eapply occurs; [cbv; auto | reflexivity | reflexivity])
  || (eapply acts; [reflexivity | now constructor]).

Record Bits := { h : bool; l : bool }.
Inductive Level := Low | High.

#[export, refine] Instance bits : Signature := {|
  State := Bits; Locals := unit; Value := unit; Core := unit; Name := Level; Call := Level;
  name_of c := c; core_eq_dec j k := match j, k with tt, tt => left eq_refl end;
  StateVariable := unit; LocalVariable := Empty_set; same_variable _ := eq; same_local _ := eq
|}.
Proof. all: try congruence. intros s t all. exact (all tt). Defined.

#[export, refine] Instance levels : Policy := {|
  Domain := Level; may_influence v w := match v, w with High, Low => false | _, _ => true end
|}.
Proof. - decide equality. - now intros []. Defined.

Definition view (s : Bits) (d : Level) : list bool :=
  match d with Low => [l s] | High => [h s; l s] end.

#[export] Instance level_observers : @Observers bits levels :=
  @Build_Observers bits levels (fun e _ => call e) (list bool) view.

#[export, refine] Instance level_views : Views := {| alike d s t := view s d = view t d |}.
Proof. all: congruence. Defined.

Definition assign (at_ : Point) (f : Bits -> Bits) : Program.
Proof.
  refine (Basic at_ {| roots := [Var tt]; effect x := Some (f (fst x), snd x) |}).
  intros x y [[]|[]] _ []. now left.
Defined.

Lemma assign_step at_ f x next y :
  program_step (assign at_ f) x next y -> next = None /\ fst y = f (fst x).
Proof.
  inversion 1 as [? ? ? ? gives| | | | | | | |]. simpl in gives. now injection gives as <-.
Qed.

Definition set_l (at_ : Point) (b : bool) : Program := assign at_ (fun s => {| h := h s; l := b |}).
Definition skip (at_ : Point) : Program := assign at_ (fun s => s).
Definition if_h (P Q : Program) : Program := Cond 0 (fun x => h (fst x)) P Q.

Definition two_levels (low_guard : Bits -> bool) (work : Program) : Model := {|
  guard e s := match call e with Low => low_guard s | High => true end;
  initial_locals _ := Some tt;
  body e := match call e with
            | Low => work
            | High => assign 0 (fun s => {| h := true; l := l s |})
            end;
  sequence _ := []; event_set _ := [Low; High];
  initial s := s = {| h := false; l := false |};
  environment _ _ := False
|}.

Definition boot : Configuration :=
  {| systems _ := EvtSet [Low; High]; state := {| h := false; l := false |} |}.

Definition event_of (d : Level) : Instance := {| call := d; core := tt |}.
Definition occur_of (d : Level) : Action := {| label := Occur (event_of d); domain := d |}.
Definition step_of (d : Level) : Action := {| label := Act (event_of d); domain := d |}.
