(* Two tempting repairs of the printed SCE are unsound. Each accepts a branch on the secret, even
   with no assertion at any point, and each of those models breaks noninterference. *)
From Bulkhead Require Export TwoLevels.

Section Repairs.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context (M : Model).

(* What can be left of a program. *)
Inductive remains (whole : Program) : Program -> Prop :=
| remains_all : remains whole whole
| remains_later P x Q y : remains whole P -> program_step P x (Some Q) y -> remains whole Q.

Definition no_assertions : Outline :=
  {| invariant _ := True; offered _ _ := True; at_point e P _ := remains (body M e) P;
     other_step _ _ _ := True; guarantee _ _ _ := True |}.

(* OC, LRE, and the atomic form of SCE for only the pairs of steps that [compared] picks. *)
Definition accepts (compared : Program * Store * Store -> Program * Store * Store -> Prop) : Prop :=
  (forall d s t, alike d s t -> ob s d = ob t d) /\
  forall e, LRE no_assertions e (dom_e e) /\ forall P1 x1 next1 y1 P2 x2 next2 y2,
    takes no_assertions e P1 x1 next1 y1 -> takes no_assertions e P2 x2 next2 y2 ->
    compared (P1, x1, y1) (P2, x2, y2) -> twins (dom_e e) (fst x1) (fst x2) ->
    agree (dom_e e) x1 y1 x2 y2.

Definition accepted_ignoring_idle_steps : Prop :=
  accepts (fun '(_, x1, y1) '(_, x2, y2) => fst x1 <> fst y1 /\ fst x2 <> fst y2).

Definition accepted_at_equal_points : Prop := accepts (fun '(P1, _, _) '(P2, _, _) => P1 = P2).
End Repairs.

Definition branching (otherwise : Program) : Model :=
  two_levels (fun _ => true) (if_h (set_l 1 true) otherwise).

(* IF h THEN l := 1 ELSE SKIP, and IF h THEN l := 1 ELSE l := 0. *)
Definition branch_or_skip : Model := branching (skip 2).
Definition branch_both_ways : Model := branching (set_l 2 false).

Lemma remains_of_Basic at_ f P : remains (Basic at_ f) P -> P = Basic at_ f.
Proof. induction 1 as [|P x Q y _ IH goes]; [easy | subst P; invert goes]. Qed.

(* Every step of such a model, with where it leads. *)
Lemma branching_takes f e P x next y :
  takes (no_assertions (branching (assign 2 f))) e P x next y ->
  match call e with
  | High => fst y = {| h := true; l := l (fst x) |}
  | Low => (point P = 0 /\ fst y = fst x) \/
           (point P = 1 /\ fst y = {| h := h (fst x); l := true |}) \/
           (point P = 2 /\ fst y = f (fst x))
  end.
Proof.
  intros [rest goes]. simpl in rest. destruct (call e).
  - assert (In P [if_h (set_l 1 true) (assign 2 f); set_l 1 true; assign 2 f]) as [<-|[<-|[<-|[]]]].
    { clear goes.
      induction rest as [|? ? ? ? _ [<-|[<-|[<-|[]]]] goes]; [|invert goes..]; simpl; auto. }
    + invert goes; auto.
    + apply assign_step in goes as [_ ?]. auto.
    + apply assign_step in goes as [_ ?]. auto.
  - apply remains_of_Basic in rest as ->.
    now apply (assign_step 0 (fun s => Build_Bits true (l s))) in goes.
Qed.

Lemma branching_LRE f e : LRE (no_assertions (branching (assign 2 f))) e (dom_e e).
Proof.
  intros P x next y d taken%branching_takes. simpl in *.
  destruct (call e), d; try easy. now rewrite taken.
Qed.

Lemma branching_leaks f : l (f (state boot)) = false -> ~ noninterference (branching (assign 2 f)).
Proof.
  intros stays secure.
  specialize (secure boot [occur_of High; step_of High; occur_of Low; step_of Low;
    step_of Low] Low).
  eassert (view _ Low = view _ Low) as same.
  { eapply secure; [easy|..];
      repeat (eapply runs_step; [split; [take_step | reflexivity]|]); apply runs_end. }
  simpl in *. congruence.
Qed.

Theorem ignoring_idle_steps_is_unsound :
  accepted_ignoring_idle_steps branch_or_skip /\ ~ noninterference branch_or_skip.
Proof.
  split; [split; [easy|] | now apply branching_leaks].
  split; [apply branching_LRE|].
  intros P1 x1 next1 y1 P2 x2 next2 y2 one%branching_takes other%branching_takes [? ?] _ d _.
  simpl in *.
  destruct (call e);
    [destruct one as [[]|[[_ ->]|[]]], other as [[]|[[_ ->]|[]]] | rewrite one, other];
    try congruence; destruct d; simpl; congruence.
Qed.

Theorem comparing_equal_points_is_unsound :
  accepted_at_equal_points branch_both_ways /\ ~ noninterference branch_both_ways.
Proof.
  split; [split; [easy|] | now apply branching_leaks].
  split; [apply branching_LRE|].
  intros P x1 next1 y1 P2 x2 next2 y2 one%branching_takes other%branching_takes <- _ d _.
  simpl in *.
  destruct (call e); [destruct one as [[? ->]|[[? ->]|[? ->]]], other as [[? ->]|[[? ->]|[? ->]]]
                     | rewrite one, other]; try congruence; destruct d; simpl; congruence.
Qed.
