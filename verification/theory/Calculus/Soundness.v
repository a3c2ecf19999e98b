(* The rules for events and for the whole system are sound. The proof is an invariant of reachable
   configurations, so it has no need of the paper's simulation, serialization and conjoin. *)
From Bulkhead Require Export ProgramSoundness.

Section Invariant.
Context {signature : Signature} (M : Model) (spec : Specification) (analysis : Analysis).
Context (points : Instance -> Points) (par : par_rule M spec analysis points).

Local Notation one_step := (one_step spec analysis).
Local Notation may_offer := (may_offer M spec analysis).
Let analysed := par_analysis _ _ _ _ par.

(* The postcondition holds, and will whatever others do. *)
Definition finished (e : Instance) (s : State) : Prop :=
  exists J : State -> Prop,
    J s /\ (forall t u, J t -> one_step e t u -> J u) /\ forall t, J t -> post spec e t.

(* [left] is what may remain of the core's sequence once e has occurred. *)
Definition leaves (e : Instance) (left : list Name) : Prop :=
  (exists over, sequence M (core e) = over ++ name e :: left) \/
  left = [] /\ In (name e) (event_set M (core e)).

Definition ends (e : Instance) : Assertion := fun y =>
  finished e (fst y) /\
  forall left, leaves e left -> hands_over spec (core e) (first_of M (core e) left) (fst y).

Inductive core_invariant (k : Core) (s : State) : EventSystem -> Prop :=
| idle over left :
    sequence M k = over ++ left ->
    (forall e, core e = k -> In (name e) (first_of M k left) -> may_offer e s) ->
    (left = [] -> event_set M k = [] -> forall earlier last, sequence M k = earlier ++ [last] ->
       exists e, core e = k /\ name e = last /\ finished e s) ->
    core_invariant k s (event_system left (event_set M k))
| busy e P l left :
    core e = k -> leaves e left -> (forall r, assigns P r -> assigns (body M e) r) ->
    (forall n, safe M spec analysis e n (points e) (ends e) P (s, l)) ->
    core_invariant k s (EvtSeq (AnonyEvt e P l) (event_system left (event_set M k))).

Lemma first_of_in k left n : In n (first_of M k left) -> In n (left ++ event_set M k).
Proof. destruct left; simpl; tauto. Qed.

Lemma offer_leaves e over left :
  sequence M (core e) = over ++ left -> In (name e) (first_of M (core e) left) -> leaves e (tl left).
Proof. destruct left; simpl; [now right|]. intros ? [->|[]]. left. eauto. Qed.

Lemma leaves_evts e left : leaves e left -> evts M e.
Proof. unfold evts. intros [[over ->]|[_ ?]]; rewrite !in_app_iff; simpl; auto. Qed.

Lemma leaves_not_first e left n : leaves e left -> In n (first_of M (core e) left) ->
  In n (tl (sequence M (core e)) ++ event_set M (core e)).
Proof.
  intros place next. apply first_of_in in next. destruct place as [[[|? over] ->]|[-> _]];
    simpl in *; rewrite ?in_app_iff in *; simpl; tauto.
Qed.

Lemma may_offer_stable e s t : evts M e -> may_offer e s -> one_step e s t -> may_offer e t.
Proof.
  intros own offer step. destruct (par_events _ _ _ _ par e own) as (A & q & rule & _).
  split; [apply step|]. split; [now apply (event_stable _ _ _ _ _ _ rule s)|].
  intros first. destruct offer as (_ & _ & [start []]); [assumption|]. exists start.
  split; [assumption|]. eapply any_steps_more; eauto using analysed.
  now apply (par_start _ _ _ _ par).
Qed.

Lemma occurrence_safe e s l :
  evts M e -> may_offer e s -> guard M e s = true -> initial_locals M e = Some l ->
  commits M spec e s s /\ forall n, safe M spec analysis e n (points e) (ends e) (body M e) (s, l).
Proof.
  intros own offer ? ?. destruct (par_events _ _ _ _ par e own) as (A & q & rule & weaker).
  assert (on spec (occurred M spec analysis e) (s, l)) as start.
  { apply on_from; [apply offer | auto]. }
  split; [now apply (event_occurrence _ _ _ _ _ _ rule (s, l)), (on_known spec)|].
  intros n.
  eapply safe_weaken; [exact weaker | | eapply derives_sound; eauto using analysed, event_body].
  intros [t m] after. pose proof (on_known _ _ _ after) as ended. split.
  - set (over := claim (fun x => post spec e (fst x)) (from (known q))).
    exists (fun u => waiting spec analysis e over (u, m)).
    split; [|split].
    + apply (on_waiting M); [now apply analysed|].
      apply on_claim; [apply on_from; [apply after | assumption]|].
      now apply (event_post _ _ _ _ _ _ rule).
    + intros u v. apply (waiting_stable M _ _ _ (analysed e own) _ (u, m)), rule.
    + intros u waits. apply waiting_claim in waits. exact waits.
  - intros left [[over place]|[-> member]].
    + now apply (event_sequence _ _ _ _ _ _ rule over).
    + now apply (event_in_set _ _ _ _ _ _ rule).
Qed.

Lemma others_keep k s t S :
  (forall e, core e = k -> evts M e -> one_step e s t) ->
  core_invariant k s S -> core_invariant k t S.
Proof.
  intros step [over left split offers over_|e P l left <- place part safety].
  - apply idle with over; [assumption| |].
    + intros e <- next. assert (evts M e) by eauto using leaves_evts, offer_leaves.
      eauto using may_offer_stable.
    + intros ? ? earlier last whole.
      destruct (over_ ltac:(assumption) ltac:(assumption) _ _ whole) as (e & <- & <- & J & ? & ? & ?).
      assert (evts M e) by (apply leaves_evts with []; left; eauto).
      exists e. repeat split. exists J. eauto.
  - apply busy; auto. intros n. apply (safety (Datatypes.S n)). eauto using leaves_evts.
Qed.

Lemma own_step a s t S S' :
  let e := instance_of a in
  core_invariant (core e) s S -> system_step M a S s S' t ->
  core_invariant (core e) t S' /\ evts M e /\ commits M spec e s t /\
  (forall v, ~ assigns (body M e) (Var v) -> same_variable v s t) /\
  (running S' = None -> post spec e t).
Proof.
  destruct a as [e|e]; simpl; intros holds moves.
  - apply occur_iff in moves as (next & ? & -> & l & ? & ->).
    destruct holds as [over left split offers _|]; [|easy].
    pose proof (offer_leaves _ _ _ split next) as place. pose proof (leaves_evts _ _ place).
    destruct (occurrence_safe e s l); auto.
    split; [|repeat (split; auto using same_variable_refl); easy].
    destruct left; now apply (busy _ _ _ _ _ _ eq_refl place).
  - apply act_iff in moves as (P & l & next & m & runs & step & ->).
    destruct holds as [|e' P' l' left _ place part safety];
      [now rewrite running_event_system in runs | invert runs].
    assert (forall n, commits M spec e s t /\ match next with
            | Some P' => safe M spec analysis e n (points e) (ends e) P' (t, m)
            | None => ends e (t, m) end) as after.
    { intros n. now apply (safety (Datatypes.S n)) in step. }
    destruct (after 0) as [owed ended]. split; [|split; [|split; [|split]]]; eauto using leaves_evts.
    + destruct next; simpl.
      { apply busy; eauto using step_assigns. apply after. }
      destruct ended as [done hands].
      assert (exists over, sequence M (core e) = over ++ left) as [over split].
      { destruct place as [[over ->]|[-> _]];
          [exists (over ++ [name e]); now rewrite <- app_assoc | eexists; now rewrite app_nil_r]. }
      apply idle with over; [assumption| |].
      * intros e' same_core offer. split; [apply owed|]. split; [now apply (hands left)|].
        assert (evts M e') as own.
        { rewrite <- same_core in split, offer. eauto using leaves_evts, offer_leaves. }
        intros first. destruct (only_first _ _ _ _ (analysed e' own) first).
        rewrite same_core. eauto using leaves_not_first.
      * intros -> empty earlier last whole. exists e. repeat split; [|assumption].
        destruct place as [[before place]|[_ member]]; [|now rewrite empty in member].
        rewrite place in whole. now apply app_inj_tail in whole.
    + intros v ?. apply (step_frame _ _ _ _ (Var v) step). auto.
    + destruct next; [easy|]. destruct ended as [(J & ? & _ & ?) _]. auto.
Qed.

Definition system_invariant (C : Configuration) : Prop :=
  inv spec (state C) /\ forall k, core_invariant k (state C) (systems C k).

Lemma core_step_relied a C D e :
  system_invariant C -> step M a C D -> evts M e -> core e <> core (instance_of a) ->
  one_step e (state C) (state D).
Proof.
  intros [_ cores] [moves _] own other.
  destruct (own_step _ _ _ _ _ (cores _) moves) as (_ & acts & owed & frame & _).
  split; [|split; now apply owed]. intros v private. apply frame. intros ?.
  apply private, (shared_with_cores _ _ _ _ (analysed e own) (instance_of a)); auto.
Qed.

Lemma environment_relied s t e : inv spec s -> environment M s t -> evts M e -> one_step e s t.
Proof.
  intros ? moves own. split; [|split].
  - intros v []. exact (shared_with_environment _ _ _ _ (analysed e own) _ _ v moves).
  - now apply (par_environment _ _ _ _ par s).
  - now apply (par_relies _ _ _ _ par).
Qed.

Theorem reachable_invariant C : reachable M C -> system_invariant C.
Proof.
  induction 1 as [C [start first]|a C D _ IH step|C D _ [holds cores] [moves same]].
  - pose proof (par_start _ _ _ _ par _ start) as holds. split; [assumption|]. intros k.
    rewrite first. apply idle with []; [easy| |now intros -> _ []].
    intros e <- next. split; [assumption|]. split; [now apply (par_first _ _ _ _ par _ (core e))|].
    exists (state C). split; [assumption|]. apply (any_steps_refl M); [|assumption].
    now apply analysed, first_of_in.
  - destruct (own_step _ _ _ _ _ (proj2 IH _) (proj1 step)) as (own & _ & owed & _).
    split; [apply owed|]. intros k.
    destruct (core_eq_dec k (core (instance_of a))) as [->|other]; [assumption|].
    rewrite (proj2 step k other). apply others_keep with (state C), IH.
    intros e <- ?. now apply (core_step_relied a).
  - split; [now apply (par_environment _ _ _ _ par (state C))|]. intros k. rewrite same.
    apply others_keep with (state C); auto using environment_relied.
Qed.

Lemma reachable_offer C e : reachable M C -> offers C e -> may_offer e (state C).
Proof.
  intros R. unfold offers. destruct (proj2 (reachable_invariant C R) (core e)); [auto | easy].
Qed.

Lemma reachable_point C e P l : reachable M C -> is_at C e P l ->
  points e P (state C, l) /\ faultless P (state C, l) /\ domain_fits spec e (state C).
Proof.
  intros R. unfold is_at.
  destruct (proj2 (reachable_invariant C R) (core e)) as [|e' P' l' left _ _ _ safety].
  - now rewrite running_event_system.
  - intros [= <- <- <-]. apply (safety 1).
Qed.

Lemma reachable_commits a C D : reachable M C -> step M a C D ->
  commits M spec (instance_of a) (state C) (state D) /\
  (running (systems D (core (instance_of a))) = None -> post spec (instance_of a) (state D)).
Proof.
  intros R [moves _].
  now destruct (own_step _ _ _ _ _ (proj2 (reachable_invariant C R) _) moves) as (_ & _ & ? & _ & ?).
Qed.

Lemma reachable_end C : reachable M C -> has_ended C -> system_post spec (state C).
Proof.
  intros R ended. destruct (reachable_invariant C R) as [holds cores].
  apply (par_end _ _ _ _ par _ holds). intros k earlier last whole.
  specialize (ended k). destruct (cores k) as [over [|] _ _ over_|]; try easy.
  injection ended as empty.
  destruct (over_ eq_refl empty _ _ whole) as (e & ? & ? & J & ? & _ & ?). eauto.
Qed.
End Invariant.

Section Soundness.
Context {signature : Signature} (M : Model) (spec : Specification).

(* What the security conditions need of a derivation. *)
Theorem derivation_covers O : derivation M spec O -> covers M O.
Proof.
  intros [analysis points par]. pose proof (reachable_invariant _ _ _ _ par) as holds.
  split; simpl.
  - intros C R. now apply holds.
  - intros C e R offer. pose proof (reachable_offer _ _ _ _ par C e R offer). split; [assumption|].
    destruct (par_events _ _ _ _ par e (offers_evts _ _ _ R offer)) as (A & q & rule & _).
    now apply (event_locals _ _ _ _ _ _ rule).
  - intros C e P l R here. now destruct (reachable_point _ _ _ _ par C e P l R here) as (? & ? & _).
  - intros a C D e R. eapply core_step_relied; eauto.
  - intros C t e R. eapply environment_relied; [eassumption | now apply holds].
  - intros a C D R moves. now apply (reachable_commits _ _ _ _ par a C D).
Qed.

(* Every claim of a model, and that no step faults. *)
Record meets_specification : Prop := {
  invariant_holds : forall C, reachable M C -> inv spec (state C);
  offers_are_sound : forall C e, reachable M C -> offers C e ->
    pre spec e (state C) /\ domain_fits spec e (state C) /\
    (guard M e (state C) = true -> initial_locals M e <> None);
  no_step_faults : forall C e P l, reachable M C -> is_at C e P l ->
    faultless P (state C, l) /\ domain_fits spec e (state C);
  steps_commit : forall a C D, reachable M C -> step M a C D ->
    commits M spec (instance_of a) (state C) (state D);
  events_end_well : forall e C D, reachable M C -> step M (Act e) C D ->
    running (systems D (core e)) = None -> post spec e (state D);
  system_ends_well : forall C, reachable M C -> has_ended C -> system_post spec (state C)
}.

Theorem derivation_sound O : derivation M spec O -> meets_specification.
Proof.
  intros [analysis points par]. split.
  - intros C R. now apply (reachable_invariant _ _ _ _ par).
  - intros C e R offer. pose proof (reachable_offer _ _ _ _ par C e R offer) as may.
    destruct (par_events _ _ _ _ par e (offers_evts _ _ _ R offer)) as (A & q & rule & _).
    split; [apply may|]. split; [now apply rule | now apply (event_locals _ _ _ _ _ _ rule)].
  - intros C e P l R here. now apply (reachable_point _ _ _ _ par).
  - intros a C D R moves. now apply (reachable_commits _ _ _ _ par).
  - intros e C D R moves. now apply (reachable_commits _ _ _ _ par (Act e) C).
  - apply (reachable_end _ _ _ _ par).
Qed.

(* The paper's assumption and commitment functions, and its Definition 6. *)
Fixpoint assume (R : State -> State -> Prop) (C : Configuration)
    (rest : list (option Label * Configuration)) : Prop :=
  match rest with
  | [] => True
  | (a, D) :: rest => (a = None -> R (state C) (state D)) /\ assume R D rest
  end.

Fixpoint commit (G : State -> State -> Prop) (pst : State -> Prop) (C : Configuration)
    (rest : list (option Label * Configuration)) : Prop :=
  match rest with
  | [] => has_ended C -> pst (state C)
  | (a, D) :: rest => (a <> None -> G (state C) (state D)) /\ commit G pst D rest
  end.

Definition valid (pre : State -> Prop) R G pst : Prop :=
  forall C rest, (forall k, systems C k = system M k) -> computation M C rest ->
    pre (state C) -> assume R C rest -> commit G pst C rest.

(* Theorem 3 of the paper. *)
Theorem par_sound O :
  derivation M spec O -> valid (initial M) (environment M) (system_guar spec) (system_post spec).
Proof.
  intros derived%derivation_sound C rest first runs start.
  assert (reachable M C) as R by now constructor. clear first start. revert C R runs.
  induction rest as [|[[a|] D] rest IH]; simpl; intros C R runs assumed.
  - now apply derived.
  - destruct runs as [moves ?], assumed. split; [|eauto using reachable_step].
    intros _. apply (steps_commit derived a C D R moves).
  - destruct runs, assumed. split; [easy|]. apply IH; auto.
    apply reachable_environment with C; [|split]; auto.
Qed.
End Soundness.
