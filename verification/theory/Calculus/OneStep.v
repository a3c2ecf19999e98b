(* The rules applied once and for all to a model whose events are single assignments, such as the
   paper's case study. What is left to prove of such a model is about its steps alone. *)
From Bulkhead Require Export Soundness.

Section OneStep.
Context {signature : Signature} (M : Model) (spec : Specification).

(* The event occurred in some state, and since then only others have moved. *)
Definition after_occurrence (e : Instance) : Assertion := fun x =>
  inv spec (fst x) /\ initial_locals M e = Some (snd x) /\
  exists s, inv spec s /\ guard M e s = true /\ rely spec e s (fst x).

Definition nothing_private : Analysis :=
  {| shared _ _ := True; lasting := rely spec; is_first _ := false |}.

Definition one_step_outline : Outline :=
  outline M spec nothing_private (fun e => only (body M e) (after_occurrence e)).

Theorem one_step_derivation :
  closed M -> (forall s, initial M s -> inv spec s) ->
  (forall e s, pre spec e s /\ post spec e s /\ domain_fits spec e s) ->
  (forall s, system_post spec s) ->
  (forall e s, rely spec e s s) ->
  (forall e s t u, rely spec e s t -> rely spec e t u -> rely spec e s u) ->
  (forall e s, evts M e -> inv spec s -> guard M e s = true ->
     initial_locals M e <> None /\ commits M spec e s s) ->
  (forall e, evts M e -> exists at_ f, body M e = Basic at_ f /\
     forall x, after_occurrence e x ->
       exists y, effect f x = Some y /\ commits M spec e (fst x) (fst y)) ->
  derivation M spec one_step_outline.
Proof.
  intros alone start unclaimed ending refl trans occurs steps.
  apply rule_Par. split; try (now intros ?; auto).
  - intros s k _ e _ _. apply unclaimed.
  - intros e _. split; try easy. intros s _. simpl. eauto.
  - intros e own. destruct (steps e own) as (at_ & f & is_basic & acts).
    set (p := occurred M spec nothing_private e).
    assert (implies (settled spec nothing_private e p) (after_occurrence e)) as knows.
    { intros x (claims & s & [((? & _) & ? & ?) _] & (_ & ? & ?) & _). repeat split; eauto. }
    eexists _, _. split; [split|].
    + intros s t _ _. apply unclaimed.
    + intros s _. apply unclaimed.
    + intros s [? _] ?. now apply (occurs e s).
    + intros x (claims & ((? & _) & ? & _) & _). now apply occurs.
    + rewrite is_basic. eapply rule_Step; [easy | split | intros V; apply inside_Basic |].
      * now intros s t l claims (s0 & [_ ->] & _) _.
      * intros x _. apply unclaimed.
      * intros x (_ & here & _). destruct (acts x (knows x here)) as (y & -> & _). easy.
      * intros V y (x & (-> & here & _) & gives).
        destruct (acts V (knows V here)) as (z & ? & ?). congruence.
    + intros x _. apply unclaimed.
    + intros s t l claims (s0 & (earlier & [_ ->] & ->) & _) _ c [<-|[]]. apply unclaimed.
    + intros over left _ x _ next _ _. apply unclaimed.
    + intros _ x _ next _ _. apply unclaimed.
    + intros P x [-> here]. split; auto.
  - intros s t _ moves. now apply alone in moves.
  - intros s t e _ moves. now apply alone in moves.
Qed.
End OneStep.
