(* What enabledness, keeps_pace and the conditions on domains buy.

   The paper's properties pass over any run that blocks. Here a domain makes requests, and one that
   the state refuses changes nothing, so the run goes on and the domain can notice. *)
From Bulkhead Require Export Compositionality.

Section Requests.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context (M : Model).

(* A configuration, with the domain that last started an event on each core. *)
Record Situation := { configuration :> Configuration; starter : Core -> Domain }.

Definition start_by (w : Domain) (k : Core) (A : Situation) (C : Configuration) : Situation :=
  {| configuration := C; starter j := if core_eq_dec j k then w else starter A j |}.

Definition move_to (A : Situation) (C : Configuration) : Situation :=
  {| configuration := C; starter := starter A |}.

(* The domain w asks to start an event that a core offers, or for a step of one that it started. *)
Inductive answer (w : Domain) (A : Situation) : Label -> Situation -> Prop :=
| started e C : dom_e e (state A) = w -> step M (Occur e) A C ->
    answer w A (Occur e) (start_by w (core e) A C)
| refused e : offers A e -> ~ (dom_e e (state A) = w /\ guard M e (state A) = true) ->
    answer w A (Occur e) A
| stepped e C : starter A (core e) = w -> step M (Act e) A C -> answer w A (Act e) (move_to A C)
| waiting e P l : starter A (core e) = w -> is_at A e P l -> ready P (state A, l) = false ->
    answer w A (Act e) A.

Definition request_step (r : Action) (A B : Situation) : Prop := answer (domain r) A (label r) B.

Inductive disturbance (A : Situation) : Situation -> Prop :=
| disturbed_to C : environment_step M A C -> disturbance A (move_to A C).

(* What a core is running for the domain d, if anything. *)
Definition progress_of (d : Domain) (A : Situation) (k : Core) :=
  if domain_eq_dec (starter A k) d then running (systems A k) else None.

Definition call_of (d : Domain) (A : Situation) (k : Core) : option Instance :=
  option_map (fun '(e, _, _) => e) (progress_of d A k).

(* A domain can tell its observations, and which of its calls have not yet returned. *)
Definition same_output (d : Domain) (A B : Situation) : Prop :=
  ob (state A) d = ob (state B) d /\ forall k, call_of d A k = call_of d B k.

(* The property that `explore` decides under this name. *)
Definition program_noninfluence : Prop :=
  forall (u : Domain) (one other : list Action) (A B A' B' : Situation),
    starts M A -> starts M B -> ipurge domain one u = ipurge domain other u ->
    (forall d, In d (sources domain one u) -> alike_below d (state A) (state B)) ->
    runs request_step disturbance one A A' -> runs request_step disturbance other B B' ->
    same_output u A' B'.
End Requests.

Section Unwinding.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context {M : Model} {O : Outline}.
Hypotheses (covered : covers M O) (conditions : step_conditions M O) (decided : all_decided M O).

Lemma idle_if_offers (C : Configuration) e : offers C e -> running (systems C (core e)) = None.
Proof. unfold offers. now destruct (systems C (core e)) as [|[]]. Qed.

Lemma idle_at_start C k : starts M C -> running (systems C k) = None.
Proof. intros [_ ->]. apply running_event_system. Qed.

(* An event that keeps its domain is in the domain that started it. *)
Definition sound (A : Situation) : Prop :=
  reachable M A /\
  forall e P l, is_at A e P l -> keeps_domain O e -> dom_e e (state A) = starter A (core e).

Lemma sound_start (A : Situation) : starts M A -> sound A.
Proof.
  intros start. split; [now constructor|]. intros e P l. unfold is_at. now rewrite idle_at_start.
Qed.

Lemma sound_disturbed A B : sound A -> disturbance M A B -> sound B.
Proof.
  intros [R owns] [C moves]. split; [now apply reachable_environment with A|].
  intros e P l here keeps. simpl in *.
  destruct (proj2 (kept_by_environment covered A C e P l _ R moves keeps) (conj here eq_refl))
    as [? <-]. eauto.
Qed.

Lemma sound_step w a A (B : Situation) : sound A -> step M a A B ->
  starter B (core (instance_of a)) = w ->
  (forall k, k <> core (instance_of a) -> starter B k = starter A k) ->
  (keeps_domain O (instance_of a) -> dom_e (instance_of a) (state A) = w) -> sound B.
Proof.
  intros [R owns] moves by_w others acting. split; [now apply reachable_step with a A|].
  intros e P l here keeps.
  destruct (core_eq_dec (core e) (core (instance_of a))) as [own|elsewhere].
  - destruct (own_core_after covered {| label := a; domain := dom_e (instance_of a) (state A) |}
                A B e P l _ R
                (conj moves eq_refl) keeps own (conj here eq_refl)) as [-> ->].
    simpl in *. rewrite by_w. auto.
  - destruct (proj2 (kept_by_other_core covered a A B e P l _ R moves elsewhere keeps)
                (conj here eq_refl)) as [? <-].
    rewrite others; eauto.
Qed.

Lemma sound_answer w A a B : sound A -> answer M w A a B -> sound B.
Proof.
  intros good [e C acting moves| |e C by_w moves|]; try assumption.
  - apply (sound_step w (Occur e) A); simpl; auto; intros; now destruct core_eq_dec.
  - apply (sound_step w (Act e) A); simpl; auto.
    destruct (action M e A C (proj1 good) moves) as (P & l & _ & _ & here & _).
    rewrite <- by_w. now apply (proj2 good e P l).
Qed.

(* An answer touches only its own core, and there only what runs for the domain that asked. *)
Lemma answer_frame w A a B d k : answer M w A a B -> d <> w \/ k <> core (instance_of a) ->
  progress_of d B k = progress_of d A k.
Proof.
  unfold progress_of. intros [e C _ moves| |e C by_w moves|] other; try reflexivity; simpl in *;
    (destruct (core_eq_dec k (core e)) as [->|elsewhere]; [|now rewrite (proj2 moves k)]).
  - apply occurrence in moves as [->%idle_if_offers _].
    repeat destruct domain_eq_dec; intuition congruence.
  - destruct domain_eq_dec; intuition congruence.
Qed.

(* The domain that answers for the steps of an event that w started. *)
Lemma answerable A e P l : sound A -> is_at A e P l -> exists acting,
  acting (state A) = starter A (core e) /\ LRE O e acting.
Proof.
  intros [R owns] here. destruct (running_conditions conditions _ _ _ _ R here) as [lre sce _ _].
  destruct sce as [[_ keeps]|(_ & _ & [keeps|any])]; eauto.
  exists (fun _ => starter A (core e)). split; [easy | apply any].
Qed.

Lemma answer_hidden w A a B d :
  sound A -> answer M w A a B -> may_influence w d = false -> alike d (state A) (state B).
Proof.
  intros good [e C _ moves| |e C <- moves|] hidden; try apply alike_refl; simpl.
  - apply occurrence in moves as (_ & _ & -> & _). apply alike_refl.
  - destruct (body_step covered e A C (proj1 good) moves) as (P & l & next & m & here & taken & _).
    destruct (answerable A e P l good here) as (acting & E & lre).
    apply (lre _ _ _ _ d taken). simpl. now rewrite E.
Qed.

(* Two runs of one call are at one point, or in different branches of equal length. *)
Inductive together (e : Instance) : Program -> Locals -> Program -> Locals -> Prop :=
| together_stepwise P l : stepwise_form O e \/ any_domain O e -> together e P l P l
| together_paced may_wait P l Q m :
    SCE_atomic O e (dom_e e) -> keeps_domain O e -> (may_wait = true -> no_locals O e) ->
    abreast may_wait P Q -> together e P l Q m.

Inductive same_call : option (Instance * Program * Locals) -> _ -> Prop :=
| no_call : same_call None None
| one_call e P l Q m : together e P l Q m -> same_call (Some (e, P, l)) (Some (e, Q, m)).

Definition related (d : Domain) (A B : Situation) : Prop :=
  sound A /\ sound B /\ alike_below d (state A) (state B) /\
  forall k, same_call (progress_of d A k) (progress_of d B k).

Lemma together_start e l : event_conditions M O e -> together e (body M e) l (body M e) l.
Proof.
  intros [_ [form|(atomic & (may_wait & n & pace & locals) & [keeps|any])] _ _];
    eauto using together, abreast_start.
Qed.

(* Two runs of a call wait alike, and their steps agree. *)
Lemma together_steps e P l Q m w A B :
  sound A -> sound B -> is_at A e P l -> is_at B e Q m ->
  starter A (core e) = w -> starter B (core e) = w -> alike w (state A) (state B) ->
  together e P l Q m ->
  ready P (state A, l) = ready Q (state B, m) /\
  forall next1 y1 next2 y2,
    program_step P (state A, l) next1 y1 -> program_step Q (state B, m) next2 y2 ->
    same_call (option_map (fun P' => (e, P', snd y1)) next1)
              (option_map (fun Q' => (e, Q', snd y2)) next2) /\
    forall d, may_influence w d = true -> alike d (state A) (state B) -> alike d (fst y1) (fst y2).
Proof.
  intros [RA ownA] [RB ownB] hereA hereB wA wB seen both.
  pose proof (asserted covered _ _ _ _ RA hereA) as atA.
  pose proof (asserted covered _ _ _ _ RB hereB) as atB.
  pose proof (event_waits _ _ _ (running_conditions conditions _ _ _ _ RA hereA)) as waits.
  specialize (ownA _ _ _ hereA). specialize (ownB _ _ _ hereB). rewrite wA in ownA.
  rewrite wB in ownB.
  destruct both as [P l kind|may_wait P l Q m atomic keeps locals pace].
  - assert (exists acting, acting (state A) = w /\ acting (state B) = w /\
              waits_alike O e acting /\ SCE_stepwise O e acting)
                as (acting & EA & EB & waits' & sce).
    { destruct kind as [[? ?]|any]; [exists (dom_e e); auto|].
      exists (fun _ => w). destruct (any w) as (_ & ? & ?). auto. }
    assert (twins acting (state A) (state B)) as twin by (split; congruence).
    split; [now apply waits'|]. intros next1 y1 next2 y2 one other.
    destruct (stepwise_steps e acting _ _ _ _ _ _ _ _ sce (conj atA one) (conj atB other) twin)
      as (<- & <- & agrees).
    split; [destruct next1; constructor; now apply together_stepwise | now rewrite <- EA].
  - specialize (ownA keeps). specialize (ownB keeps).
    assert (twins (dom_e e) (state A) (state B)) as twin by (split; congruence). split.
    + destruct (abreast_ready _ _ _ pace) as [[allowed <-]|never]; [|apply never].
      apply waits; auto. exact (locals allowed _ _ _ atA atB).
    + intros next1 y1 next2 y2 one other. split.
      * pose proof (abreast_step _ _ _ pace _ _ _ _ _ _ one other).
        destruct next1, next2; simpl; now eauto using same_call, together.
      * rewrite <- ownA. exact (atomic _ _ _ _ _ _ _ _ (conj atA one) (conj atB other) twin).
Qed.

Lemma related_acting w A B : related w A B -> alike w (state A) (state B).
Proof. intros (_ & _ & seen & _). now apply seen. Qed.

Lemma related_sym d A B : related d A B -> related d B A.
Proof.
  intros (? & ? & seen & calls). do 2 (split; [assumption|]). split.
  - intros v lower. now apply alike_sym, seen.
  - intros k. destruct (calls k) as [|e P l Q m []]; eauto using same_call, together, abreast_sym.
Qed.

(* This is where enabledness of guards and the condition on domains come in. *)
Lemma accepted_in_both w A B e : related w A B -> offers A e -> offers B e ->
  dom_e e (state A) = w /\ guard M e (state A) = true ->
  dom_e e (state B) = w /\ guard M e (state B) = true.
Proof.
  intros rel offerA offerB [<- holds]. pose proof (related_acting _ _ _ rel).
  destruct rel as ([RA _] & [RB _] & seen & _).
  pose proof (offers_evts _ _ _ RA offerA) as own.
  destruct (flow_events _ _ conditions e own) as [_ _ guards _].
  apply covered in offerA as [inA _], offerB as [inB _]; try assumption.
  pose proof (decided e own _ _ inA inB seen). split; [easy|]. now rewrite <- (guards _ _ inA inB).
Qed.

Lemma progress_own w (A : Situation) k :
  starter A k = w -> progress_of w A k = running (systems A k).
Proof. unfold progress_of. now destruct domain_eq_dec. Qed.

(* What both runs have to come to after one request. *)
Definition in_accord (w : Domain) (k : Core) (A B A' B' : Situation) : Prop :=
  same_call (progress_of w A' k) (progress_of w B' k) /\
  forall d, may_influence w d = true -> alike d (state A) (state B) ->
  alike d (state A') (state B').

Lemma answer_to_start w e A B : answer M w A (Occur e) B ->
  let accepted := dom_e e (state A) = w /\ guard M e (state A) = true in
  offers A e /\ ((accepted /\ exists C, step M (Occur e) A C /\ B = start_by w (core e) A C) \/
                 (~ accepted /\ B = A)).
Proof.
  inversion 1 as [? C ? moves| | |]; subst; [|auto].
  destruct (occurrence M _ _ _ moves) as (? & ? & _). simpl. eauto 7.
Qed.

Lemma start_in_accord w e A B A' B' : related w A B ->
  answer M w A (Occur e) A' -> answer M w B (Occur e) B' -> in_accord w (core e) A B A' B'.
Proof.
  intros rel one other. pose proof (accepted_in_both w A B e rel) as forth.
  pose proof (accepted_in_both w B A e (related_sym _ _ _ rel)) as back.
  apply answer_to_start in one as [offerA [(? & C & goesA & ->)|[? ->]]],
    other as [? [(? & D & goesB & ->)|[? ->]]]; try tauto; [|split; [apply rel | auto]].
  apply occurrence in goesA as (_ & _ & EA & l & ? & atC), goesB as (_ & _ & EB & m & ? & atD).
  split; [|simpl; now rewrite EA, EB].
  rewrite !progress_own by (simpl; now destruct core_eq_dec). simpl. rewrite atC, atD.
  replace m with l by congruence.
  constructor. apply together_start, conditions, (offers_evts M A); [apply rel | assumption].
Qed.

Lemma step_in_accord w e A B A' B' : related w A B ->
  answer M w A (Act e) A' -> answer M w B (Act e) B' -> in_accord w (core e) A B A' B'.
Proof.
  intros rel one other. pose proof (related_acting _ _ _ rel) as seen.
  destruct rel as (goodA & goodB & _ & calls). specialize (calls (core e)).
  assert (forall X X', sound X -> answer M w X (Act e) X' -> starter X (core e) = w /\
    exists P l, is_at X e P l /\
      if ready P (state X, l) then exists next m, program_step P (state X, l) next (state X', m) /\
        progress_of w X' (core e) = option_map (fun P' => (e, P', m)) next
      else X' = X) as shape.
  { intros X X' [R _] answered. inversion answered as [| |e' C by_w moves|e' P l by_w here stuck];
      subst X' e'.
    - destruct (action M e X C R moves) as (P & l & next & m & here & goes & there).
      split; [assumption|]. exists P, l. rewrite (step_ready _ _ _ _ goes), progress_own; eauto.
    - split; [assumption|]. exists P, l. now rewrite stuck. }
  destruct (shape A A' goodA one) as (wA & P & l & hereA & thenA).
  destruct (shape B B' goodB other) as (wB & Q & m & hereB & thenB).
  assert (together e P l Q m) as both.
  { rewrite !progress_own, hereA, hereB in calls by assumption. now inversion calls. }
  destruct (together_steps e P l Q m w A B) as [E agrees]; try assumption.
  rewrite <- E in thenB. destruct (ready P (state A, l)); [|now subst A' B'].
  destruct thenA as (next1 & m1 & goesA & EA), thenB as (next2 & m2 & goesB & EB).
  unfold in_accord. rewrite EA, EB. exact (agrees _ _ _ _ goesA goesB).
Qed.

Lemma requests_unwind : unwinding domain (request_step M) (disturbance M) related.
Proof.
  split; [exact related_sym|..].
  - intros d A A' B moves (goodA & goodB & seen & calls).
    split; [now apply sound_disturbed with A|]. split; [assumption|].
    destruct moves as [C moves]. split.
    + intros v lower. apply alike_trans with (state A); [|now apply seen].
      apply alike_sym, (conditions_unseen covered conditions A C); [apply goodA | assumption].
    + intros k. unfold progress_of at 1. simpl. rewrite (proj2 moves). apply calls.
  - intros [a w] d A A' B moves hidden (goodA & goodB & seen & calls). unfold request_step in moves.
    simpl in *. split; [now apply (sound_answer w A a)|]. split; [assumption|]. split.
    + intros v lower. apply alike_trans with (state A); [|now apply seen].
      apply alike_sym, (answer_hidden w A a); try assumption.
      destruct (may_influence w v) eqn:E; [apply lower in E; congruence | easy].
    + intros k. rewrite (answer_frame w A a A'); auto.
      left. intros ->. now rewrite may_influence_refl in hidden.
  - intros [a w] d A A' B B' one other _ acting (goodA & goodB & seen & calls).
    unfold request_step in one, other. simpl in *.
    assert (in_accord w (core (instance_of a)) A B A' B') as [own agrees]
      by (destruct a; [now apply start_in_accord | now apply step_in_accord]).
    split; [now apply (sound_answer w A a)|]. split; [now apply (sound_answer w B a)|]. split.
    + intros v lower%seen. destruct (may_influence w v) eqn:E; [auto|].
      apply (answer_hidden _ _ _ _ v) in one, other; eauto using alike_sym, alike_trans.
    + intros k. destruct (domain_eq_dec d w), (core_eq_dec k (core (instance_of a)));
        [now subst | rewrite (answer_frame w A a A'), (answer_frame w B a B'); auto ..].
Qed.

Lemma related_start d (A B : Situation) :
  starts M A -> starts M B -> alike_below d (state A) (state B) -> related d A B.
Proof.
  intros startA startB seen. do 2 (split; [now apply sound_start|]). split; [assumption|].
  intros k. unfold progress_of. rewrite !idle_at_start by assumption.
  repeat destruct domain_eq_dec; constructor.
Qed.

Lemma related_output d A B : related d A B -> same_output d A B.
Proof.
  intros rel. split.
  - apply (conditions_OC covered conditions); [apply rel .. | now apply related_acting].
  - intros k. unfold call_of. destruct rel as (_ & _ & _ & calls). now destruct (calls k).
Qed.

Theorem any_requests : program_noninfluence M.
Proof.
  intros u one other A B A' B' startA startB same seen run1 run2.
  apply related_output, (equal_purges _ _ _ _ requests_unwind u one other A B);
    auto using related_start.
Qed.

(* No guard, Await or domain can block a request. *)
Theorem always_answered w (A : Situation) e : reachable M A ->
  (offers A e -> exists B, answer M w A (Occur e) B) /\
  (call_of w A (core e) = Some e -> exists B, answer M w A (Act e) B).
Proof.
  intros R. split.
  - intros offer. destruct (domain_eq_dec (dom_e e (state A)) w) as [acting|],
      (guard M e (state A)) eqn:holds; try (exists A; apply refused; intuition congruence).
    destruct (initial_locals M e) as [l|] eqn:locals;
      [|now destruct (proj2 (covers_offer _ _ covered A e R offer) holds)].
    eexists. apply started, step_moved, occur_iff; eauto 7.
  - unfold call_of, progress_of. destruct domain_eq_dec as [by_w|]; [|easy].
    destruct (running (systems A (core e))) as [[[e' P] l]|] eqn:here; [|easy]. intros [= ->].
    destruct (ready P (state A, l)) eqn:go; [|exists A; now apply waiting with P l].
    destruct (progress P (state A, l)) as (next & [t m] & goes);
      [now apply (covers_point _ _ covered A e) | assumption |].
    eexists. apply stepped, step_moved, act_iff; eauto 8.
Qed.
End Unwinding.
