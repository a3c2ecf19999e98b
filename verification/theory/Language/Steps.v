(* Facts about steps, in the form that the proofs use. *)
From Bulkhead Require Export Semantics.

Ltac invert H := inversion H; subst; clear H.
#[export] Hint Constructors exec program_step event_step system_step : core.

Section Programs.
Context {signature : Signature}.

Inductive steps : option Program -> Store -> Store -> Prop :=
| steps_end x : steps None x x
| steps_more P next x y z : program_step P x next y -> steps next y z -> steps (Some P) x z.

#[local] Hint Constructors steps : core.

Lemma steps_Seq next x y : steps next x y -> forall Q z, steps (Some Q) y z ->
  steps (Some (match next with Some P => Seq P Q | None => Q end)) x z.
Proof.
  induction 1 as [|P [P'|] x y z step _ IH]; intros Q w rest; [assumption| |];
    (eapply steps_more; [|apply IH, rest]); now constructor.
Qed.

Lemma step_then_exec P x next y : program_step P x next y ->
  forall z, match next with Some P' => exec P' y z | None => z = y end -> exec P x z.
Proof.
  induction 1; intros z rest; subst; eauto; invert rest; eauto.
Qed.

Theorem exec_iff_steps P x y : exec P x y <-> steps (Some P) x y.
Proof.
  split.
  - induction 1; try (now eauto).
    + now apply (steps_Seq (Some P) x y).
    + eapply steps_more; [now apply step_WhileT | now apply (steps_Seq (Some P) x y)].
  - enough (forall next, steps next x y -> match next with Some P => exec P x y | None => y = x end)
      as all by apply (all (Some P)).
    induction 1; eauto using step_then_exec.
Qed.

Lemma same_refl r x : same r x x.
Proof. destruct r; [apply same_variable_refl | apply same_local_refl]. Qed.

Lemma same_trans r x y z : same r x y -> same r y z -> same r x z.
Proof. destruct r; [apply same_variable_trans | apply same_local_trans]. Qed.

Lemma exec_frame P x y r : exec P x y -> ~ assigns P r -> same r x y.
Proof.
  induction 1; simpl in *; intros free; eauto using only_roots, same_refl;
    apply same_trans with y; auto.
Qed.

Lemma step_frame P x next y r : program_step P x next y -> ~ assigns P r -> same r x y.
Proof.
  induction 1; simpl; intros free; eauto using only_roots, same_refl;
    eapply exec_frame; eauto.
Qed.

Lemma step_assigns P x P' y r : program_step P x (Some P') y -> assigns P' r -> assigns P r.
Proof.
  remember (Some P') as next eqn:E. intros step. revert P' E.
  induction step; intros R [= <-]; simpl; intuition eauto.
Qed.

Lemma completes_exec P x : completes P x -> exists y, exec P x y.
Proof.
  induction 1 as [p f x|P Q x _ [y ?] _ IH|p b P Q x _ [y ?]| |p b P x ? _ [y ?] _ IH
                 |p b P x ? _ [y ?]|p c P x [v ?] _ IH]; eauto.
  - destruct (effect f x) eqn:?; [eauto | easy].
  - destruct (IH y); eauto.
  - destruct (b x) eqn:?; eauto.
  - destruct (IH y); eauto.
  - destruct (IH v); eauto.
Qed.

(* Only an Await can hold up a program that does not fault. *)
Lemma progress P x : faultless P x -> ready P x = true -> exists next y, program_step P x next y.
Proof.
  induction P as [|P IH Q _|p b| p b| |]; simpl; intros safe go;
    try (destruct (completes_exec _ _ (safe go)) as [y run]; invert run; eauto).
  - destruct (IH safe go) as ([|] & y & ?); eauto.
  - destruct (b x) eqn:?; eauto.
  - destruct (b x) eqn:?; eauto.
Qed.

Lemma step_ready P x next y : program_step P x next y -> ready P x = true.
Proof. induction 1; auto. Qed.

(* Only a test decides where a program goes next. *)
Lemma same_test_same_next P x1 next1 y1 : program_step P x1 next1 y1 ->
  forall x2 next2 y2, program_step P x2 next2 y2 -> tested P x1 = tested P x2 -> next1 = next2.
Proof.
  induction 1; intros x2 next2 y2 other alike; invert other; simpl in alike; try congruence;
    match goal with H : program_step P x2 _ _ |- _ => apply IHprogram_step in H; congruence end.
Qed.
End Programs.

Section Systems.
Context {signature : Signature} (M : Model).

(* What a core has left to run once its present event, running or about to occur, is over. *)
Definition afterwards (S : EventSystem) : EventSystem :=
  match S with EvtSeq _ rest => rest | EvtSet _ => S end.

Definition continuing e (next : option Program) l (rest : EventSystem) : EventSystem :=
  match next with Some P => EvtSeq (AnonyEvt e P l) rest | None => rest end.

Lemma occur_iff e S s S' t :
  system_step M (Occur e) S s S' t <->
  In (name e) (next_events S) /\ guard M e s = true /\ t = s /\
  exists l, initial_locals M e = Some l /\ S' = EvtSeq (AnonyEvt e (body M e) l) (afterwards S).
Proof.
  split.
  - inversion 1; subst; match goal with H : event_step _ _ _ _ _ _ |- _ => invert H end;
      simpl; eauto 7.
  - intros (offered & holds & -> & l & locals & ->).
    destruct S as [set|[n|] rest]; simpl in *; [| destruct offered as [->|[]] | easy];
      eauto.
Qed.

Lemma act_iff e S s S' t :
  system_step M (Act e) S s S' t <->
  exists P l next m, running S = Some (e, P, l) /\ program_step P (s, l) next (t, m) /\
                     S' = continuing e next m (afterwards S).
Proof.
  split.
  - inversion 1; subst; match goal with H : event_step _ _ _ _ _ _ |- _ => invert H end;
      exists P, l, next, m; destruct next; simpl in *; intuition congruence.
  - intros (P & l & next & m & runs & moves & ->).
    destruct S as [|[] rest]; invert runs. apply (step_AnonyEvt M e) in moves.
    destruct next; [apply step_EvtSeq1 | apply step_EvtSeq2]; exact moves.
Qed.

Definition moved (C : Configuration) (k : Core) (S : EventSystem) (s : State) : Configuration :=
  {| systems j := if core_eq_dec j k then S else systems C j; state := s |}.

Lemma step_moved a C S t : let k := core (instance_of a) in
  system_step M a (systems C k) (state C) S t -> step M a C (moved C k S t).
Proof.
  intros k moves. split; [|intros j other]; simpl; now destruct core_eq_dec.
Qed.

Lemma running_event_system sequence set : running (event_system sequence set) = None.
Proof. now destruct sequence. Qed.

(* A core has worked through part of its sequence, and may be running one of its own events. *)
Lemma reachable_shape C k : reachable M C -> exists over left,
  sequence M k = over ++ left /\
  (systems C k = event_system left (event_set M k) \/
   exists e P l, core e = k /\ evts M e /\
                 systems C k = EvtSeq (AnonyEvt e P l) (event_system left (event_set M k))).
Proof.
  induction 1 as [C [_ ->]|a C D _ IH [moves others]|C D _ IH [_ ->]];
    [exists [], (sequence M k); auto | | assumption].
  destruct (core_eq_dec k (core (instance_of a))) as [->|other]; [|now rewrite others].
  destruct IH as (over & left & split & IH), a as [e|e]; simpl in *.
  - apply occur_iff in moves as (offered & _ & _ & l & _ & ->).
    destruct IH as [E|(e' & P & l' & _ & _ & E)]; rewrite E in *; [|easy].
    assert (evts M e).
    { unfold evts. rewrite split, !in_app_iff. destruct left; simpl in *; tauto. }
    destruct left as [|n left]; [exists over, [] | exists (over ++ [n]), left];
      rewrite <- ?app_assoc; simpl; eauto 8.
  - apply act_iff in moves as (P & l & next & m & runs & _ & ->).
    destruct IH as [E|(e' & P' & l' & _ & own & E)]; rewrite E in *.
    + now rewrite running_event_system in runs.
    + invert runs. exists over, left. destruct next; simpl; eauto 8.
Qed.

Lemma idle_afterwards C k : reachable M C -> running (afterwards (systems C k)) = None.
Proof.
  intros R. destruct (reachable_shape C k R) as (_ & left & _ & [->|(e & P & l & _ & _ & ->)]);
    [destruct left|]; simpl; auto using running_event_system.
Qed.

(* Lemma 4 of the paper: what runs on a core is one of that core's events. *)
Lemma running_evts C k e P l :
  reachable M C -> running (systems C k) = Some (e, P, l) -> core e = k /\ evts M e.
Proof.
  intros R. destruct (reachable_shape C k R) as (_ & left & _ & [->|(e' & P' & l' & ? & ? & ->)]).
  - now rewrite running_event_system.
  - now intros [= <- _ _].
Qed.

Lemma offers_evts C e : reachable M C -> offers C e -> evts M e.
Proof.
  intros R. unfold offers, evts.
  destruct (reachable_shape C (core e) R) as (over & left & -> & [->|(e' & P & l & _ & _ & ->)]);
    [|easy].
  rewrite !in_app_iff. destruct left; simpl; tauto.
Qed.

Lemma occurrence e C D : step M (Occur e) C D ->
  offers C e /\ guard M e (state C) = true /\ state D = state C /\
  exists l, initial_locals M e = Some l /\ is_at D e (body M e) l.
Proof.
  intros [moves _]. apply occur_iff in moves as (? & ? & ? & l & ? & E).
  unfold is_at. simpl in E. rewrite E. eauto 7.
Qed.

Lemma action e C D : reachable M C -> step M (Act e) C D -> exists P l next m,
  is_at C e P l /\ program_step P (state C, l) next (state D, m) /\
  running (systems D (core e)) = option_map (fun P' => (e, P', m)) next.
Proof.
  intros R [moves _]. apply act_iff in moves as (P & l & next & m & ? & ? & E).
  exists P, l, next, m. simpl in E. rewrite E. destruct next; simpl; auto using idle_afterwards.
Qed.
End Systems.
