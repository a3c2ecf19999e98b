(* The conditions on events give the paper's properties: its Lemma 6 and Theorem 4, and the same
   for a model whose events meet either form of SCE. *)
From Bulkhead Require Export Conditions.

Section Compositionality.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context {M : Model} {O : Outline}.
Hypotheses (covered : covers M O) (conditions : step_conditions M O).

Lemma running_conditions C e P l : reachable M C -> is_at C e P l -> event_conditions M O e.
Proof. intros R here. apply conditions, (running_evts M C _ _ _ _ R here). Qed.

Lemma asserted C e P l : reachable M C -> is_at C e P l -> at_point O e P (state C, l).
Proof. apply covered. Qed.

Lemma body_step e C D : reachable M C -> step M (Act e) C D -> exists P l next m,
  is_at C e P l /\ takes O e P (state C, l) next (state D, m) /\
  running (systems D (core e)) = option_map (fun P' => (e, P', m)) next.
Proof.
  intros R moves. destruct (action M e C D R moves) as (P & l & next & m & ? & ? & ?).
  exists P, l, next, m. repeat split; auto using asserted.
Qed.

Lemma conditions_OC : OC M.
Proof. intros C1 C2 d R1 R2. apply conditions; now apply covered. Qed.

Lemma conditions_unseen : unseen_environment M.
Proof. intros C D d R [moves _]. apply conditions; [now apply covered | assumption]. Qed.

(* Lemma 6, first half. *)
Lemma LRE_LR : LR M.
Proof.
  intros [[e|e] w] d C D R hidden [moves acting]; simpl in *; subst w.
  - apply occurrence in moves as (_ & _ & -> & _). apply alike_refl.
  - destruct (body_step e C D R moves) as (P & l & next & m & here & taken & _).
    exact (event_lre _ _ _ (running_conditions _ _ _ _ R here) _ _ _ _ d taken hidden).
Qed.

Lemma atomic_step a d C1 C2 D1 D2 : let e := instance_of (label a) in
  (evts M e -> SCE_atomic O e (dom_e e)) -> reachable M C1 -> reachable M C2 ->
  action_step M a C1 D1 -> action_step M a C2 D2 -> may_influence (domain a) d = true ->
  alike (domain a) (state C1) (state C2) -> alike d (state C1) (state C2) ->
  alike d (state D1) (state D2).
Proof.
  destruct a as [[e|e] w]; intros ? atomic R1 R2 [one w1] [other w2] flows acting seen; simpl in *.
  - apply occurrence in one as (_ & _ & -> & _), other as (_ & _ & -> & _). assumption.
  - destruct (body_step _ _ _ R1 one) as (P1 & l1 & next1 & m1 & here & taken1 & _).
    destruct (body_step _ _ _ R2 other) as (P2 & l2 & next2 & m2 & _ & taken2 & _).
    apply (running_evts M _ _ _ _ _ R1) in here as [_ own].
    apply (atomic own _ _ _ _ _ _ _ _ taken1 taken2); [split|..]; subst e0; simpl; congruence.
Qed.

(* Lemma 6, second half. *)
Lemma SCE_SC : all_atomic M O -> SC M.
Proof.
  intros atomic a d C1 C2 D1 D2 R1 R2 seen acting one other.
  destruct (may_influence (domain a) d) eqn:flows; [apply (atomic_step a d C1 C2); auto|].
  apply (LRE_LR a d) in one, other; eauto using alike_sym, alike_trans.
Qed.

(* Theorem 4. *)
Theorem compositionality : all_atomic M O -> noninfluence M /\ nonleakage M.
Proof.
  split; [apply unwinding_noninfluence | apply unwinding_nonleakage];
    auto using conditions_OC, LRE_LR, SCE_SC, conditions_unseen.
Qed.

(* An event that keeps its domain stays where it is, and whose it is, while others move. *)
Lemma kept_by_other_core a C D e P l d :
  reachable M C -> step M a C D -> core e <> core (instance_of a) -> keeps_domain O e ->
  runs_for d C e P l <-> runs_for d D e P l.
Proof.
  intros R moves elsewhere keeps. unfold runs_for, is_at. rewrite (proj2 moves _ elsewhere).
  enough (is_at C e P l -> dom_e e (state C) = dom_e e (state D)) as kept
    by (split; intros [here <-]; split; auto; symmetry; auto).
  intros here. apply (others_keep_domain O e keeps P (state C, l)); [now apply asserted|].
  apply (covers_other_core M O covered a); auto. apply (running_evts M C _ _ _ _ R here).
Qed.

Lemma kept_by_environment C D e P l d :
  reachable M C -> environment_step M C D -> keeps_domain O e ->
  runs_for d C e P l <-> runs_for d D e P l.
Proof.
  intros R [moves same] keeps. unfold runs_for, is_at. rewrite same.
  enough (is_at C e P l -> dom_e e (state C) = dom_e e (state D)) as kept
    by (split; intros [here <-]; split; auto; symmetry; auto).
  intros here. apply (others_keep_domain O e keeps P (state C, l)); [now apply asserted|].
  apply covered; auto. apply (running_evts M C _ _ _ _ R here).
Qed.

(* Before and after an action, its core runs only its event, and only for its domain. *)
Lemma own_core_before a C D e P l d : reachable M C -> action_step M a C D ->
  core e = core (instance_of (label a)) -> runs_for d C e P l -> d = domain a.
Proof.
  intros R [moves <-] own [here <-]. unfold is_at in here. rewrite own in here.
  destruct (label a) as [e'|e']; simpl in *.
  - apply occurrence in moves as [offer _]. unfold offers in offer.
    now destruct (systems C (core e')) as [|[]].
  - destruct (body_step _ _ _ R moves) as (? & ? & _ & _ & there & _). congruence.
Qed.

Lemma own_core_after a C D e P l d : reachable M C -> action_step M a C D -> keeps_domain O e ->
  core e = core (instance_of (label a)) -> runs_for d D e P l ->
  d = domain a /\ e = instance_of (label a).
Proof.
  intros R [moves <-] keeps own [here <-]. unfold is_at in here. rewrite own in here.
  destruct (label a) as [e'|e']; simpl in *.
  - apply occurrence in moves as (_ & _ & -> & ? & _ & there). split; congruence.
  - destruct (body_step _ _ _ R moves) as (P0 & l0 & [next|] & m & _ & taken & there);
      rewrite there in here; invert here.
    split; [|easy]. symmetry. exact (step_keeps_domain O e keeps _ _ _ _ taken).
Qed.

(* Two steps from one point of a stepwise event, for any choice of the acting domain. *)
Lemma stepwise_steps e acting P l s1 s2 next1 next2 y1 y2 : SCE_stepwise O e acting ->
  takes O e P (s1, l) next1 y1 -> takes O e P (s2, l) next2 y2 -> twins acting s1 s2 ->
  next1 = next2 /\ snd y1 = snd y2 /\ agree acting (s1, l) y1 (s2, l) y2.
Proof.
  intros [seen locals test] [at1 one] [at2 other] twin. repeat split.
  - apply (same_test_same_next _ _ _ _ one _ _ _ other). now apply test.
  - exact (locals _ _ _ at1 at2 twin eq_refl _ _ _ _ one other).
  - exact (seen _ _ _ at1 at2 twin eq_refl _ _ _ _ one other).
Qed.

(* The unwinding relation needs the program point only of an event that is proved stepwise. *)
Definition in_step (d : Domain) (A B : Configuration) : Prop :=
  reachable M A /\ reachable M B /\ alike d (state A) (state B) /\
  forall e P l, stepwise_form O e -> runs_for d A e P l <-> runs_for d B e P l.

Lemma in_step_sym d A B : in_step d A B -> in_step d B A.
Proof.
  intros (? & ? & ? & points). do 3 (split; [auto using alike_sym|]). symmetry. auto.
Qed.

Lemma stepwise_action e w A A' B B' : let a := {| label := Act e; domain := w |} in
  stepwise_form O e -> in_step w A B -> action_step M a A A' -> action_step M a B B' ->
  (forall P l, is_at A' e P l -> runs_for w B' e P l) /\
  forall d, may_influence w d = true -> alike d (state A) (state B) ->
  alike d (state A') (state B').
Proof.
  intros a form (RA & RB & acting & points) [one wA] [other wB]. simpl in *.
  destruct (body_step _ _ _ RA one) as (P & l & next1 & m1 & here1 & taken1 & there1).
  destruct (body_step _ _ _ RB other) as (P2 & l2 & next2 & m2 & here2 & taken2 & there2).
  destruct (proj1 (points e P l form)) as [here _]; [easy|].
  assert (P2 = P /\ l2 = l) as [-> ->] by (split; congruence).
  destruct (stepwise_steps _ _ _ _ _ _ _ _ _ _ (proj1 form) taken1 taken2) as (<- & ? & seen);
    [split; congruence|]. simpl in *. subst m2. split; [|now rewrite <- wA].
  unfold runs_for, is_at. rewrite there1, there2. intros P' l' goes_on. split; [assumption|].
  destruct next1; [|easy]. rewrite <- wB. symmetry.
  exact (step_keeps_domain O e (proj2 form) _ _ _ _ taken2).
Qed.

Lemma in_step_points a d A A' B B' e P l :
  action_step M a A A' -> action_step M a B B' -> in_step (domain a) A B -> in_step d A B ->
  stepwise_form O e -> runs_for d A' e P l -> runs_for d B' e P l.
Proof.
  intros one other acting (RA & RB & _ & points) form there. pose proof (proj2 form) as keeps.
  destruct (core_eq_dec (core e) (core (instance_of (label a)))) as [own|elsewhere].
  - destruct (own_core_after _ _ _ _ _ _ _ RA one keeps own there) as [-> E].
    destruct a as [[e'|e'] w], there as [there _]; simpl in *; subst e'.
    + destruct one as [(_ & _ & _ & l1 & ? & ?)%occurrence _].
      destruct other as [(_ & _ & ? & l2 & ? & ?)%occurrence ?]. simpl in *.
      unfold runs_for, is_at in *. split; congruence.
    + now apply (stepwise_action e w A A' B B').
  - apply (kept_by_other_core _ B B' _ _ _ _ RB (proj1 other)), points,
      (kept_by_other_core _ A A' _ _ _ _ RA (proj1 one)); assumption.
Qed.

Lemma in_step_unwinds : unwinding domain (action_step M) (environment_step M) in_step.
Proof.
  split; [exact in_step_sym|..].
  - intros d A A' B moves (RA & RB & seen & points).
    split; [eauto using reachable_environment|]. split; [assumption|].
    split; [pose proof (conditions_unseen A A'); eauto using alike_sym, alike_trans|].
    intros e P l form. rewrite <- (kept_by_environment A A'); auto. apply form.
  - intros a d A A' B moves hidden (RA & RB & seen & points). pose proof (proj1 moves).
    split; [eauto using reachable_step|]. split; [assumption|].
    split; [pose proof (LRE_LR a d A A'); eauto using alike_sym, alike_trans|].
    intros e P l form. rewrite <- points by assumption. destruct form as [_ keeps].
    destruct (core_eq_dec (core e) (core (instance_of (label a)))) as [own|elsewhere].
    + assert (d <> domain a) by (intros ->; now rewrite may_influence_refl in hidden).
      pose proof (own_core_before a A A' e P l d). pose proof (own_core_after a A A' e P l d).
      tauto.
    + symmetry. now apply (kept_by_other_core (label a)).
  - intros a d A A' B B' one other flows acting seen. pose proof seen as (RA & RB & looks & _).
    split; [exact (reachable_step M _ _ _ RA (proj1 one))|].
    split; [exact (reachable_step M _ _ _ RB (proj1 other))|]. split.
    + destruct a as [[e|e] w].
      * destruct one as [(_ & _ & -> & _)%occurrence _], other as [(_ & _ & -> & _)%occurrence _].
        assumption.
      * destruct (body_step _ _ _ RA (proj1 one)) as (P & l & _ & _ & here & _).
        destruct (event_sce _ _ _ (running_conditions _ _ _ _ RA here)) as [form|[atomic _]].
        -- now apply (stepwise_action e w A A' B B').
        -- apply (atomic_step {| label := Act e; domain := w |} d A B); auto. apply acting.
    + split; [apply (in_step_points a d A A' B B') | apply (in_step_points a d B B' A A')];
        auto using in_step_sym.
Qed.

Theorem mixed_forms : noninfluence_stepwise M.
Proof.
  intros C1 C2 actions d R1 R2 seen D1 D2 run1 run2.
  enough (in_step d D1 D2) as related by (apply conditions_OC; apply related).
  apply (equal_purges _ _ _ _ in_step_unwinds d actions (ipurge domain actions d) C1 C2); auto.
  - now rewrite ipurge_twice.
  - intros v [? ?]%seen. repeat (split; [assumption|]). auto.
Qed.
End Compositionality.
