(* The information-flow conditions, as the prover checks them: Section 6 of the paper, repaired.
   They speak of the steps that start in the assertions of a derivation's outline.
   verification/picore/src/prove/rules/flows/conditions.rs has the same conditions in Rust. *)
From Bulkhead Require Export Outline Premise Properties Pace.

Section Conditions.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context (M : Model) (O : Outline).

(* Whatever may influence v may influence w. So each domain is below itself, and a scheduler that
   nothing influences is below each partition that it runs. *)
Definition below (v w : Domain) : Prop :=
  forall x, may_influence x v = true -> may_influence x w = true.

Definition alike_below (w : Domain) (s t : State) : Prop := forall v, below v w -> alike v s t.

Section Event.
Context (e : Instance).

Definition takes (P : Program) (x : Store) (next : option Program) (y : Store) : Prop :=
  at_point O e P x /\ program_step P x next y.

(* [acting] gives the domain that answers for a step. It is [dom_e e], except in [any_domain]. *)
Section Acting.
Context (acting : State -> Domain).

Definition twins (s t : State) : Prop := acting s = acting t /\ alike (acting s) s t.

(* Definition 9. *)
Definition LRE : Prop := premise "LRE.step" (forall P x next y d,
  takes P x next y -> may_influence (acting (fst x)) d = false -> alike d (fst x) (fst y)).

Definition agree (x1 y1 x2 y2 : Store) : Prop := forall d,
  may_influence (acting (fst x1)) d = true -> alike d (fst x1) (fst x2) ->
  alike d (fst y1) (fst y2).

(* Definition 10, in its atomic form: for steps at any two points, with any locals. *)
Definition SCE_atomic : Prop := premise "SCE.atomic" (forall P1 x1 next1 y1 P2 x2 next2 y2,
  takes P1 x1 next1 y1 -> takes P2 x2 next2 y2 -> twins (fst x1) (fst x2) -> agree x1 y1 x2 y2).

(* A claim about two stores at one point that the acting domain cannot tell apart. *)
Definition at_one_point (claim : Program -> Store -> Store -> Prop) : Prop := forall P x1 x2,
  at_point O e P x1 -> at_point O e P x2 -> twins (fst x1) (fst x2) -> snd x1 = snd x2 ->
  claim P x1 x2.

Definition of_two_steps (claim : Store -> Store -> Store -> Store -> Prop) : Prop :=
  at_one_point (fun P x1 x2 => forall next1 y1 next2 y2,
    program_step P x1 next1 y1 -> program_step P x2 next2 y2 -> claim x1 y1 x2 y2).

(* Definition 10, in its stepwise form. *)
Record SCE_stepwise : Prop := {
  stepwise_views : premise "SCE.stepwise" (of_two_steps agree);
  stepwise_locals : premise "SCE.locals" (of_two_steps (fun _ y1 _ y2 => snd y1 = snd y2));
  stepwise_test : premise "SCE.test" (at_one_point (fun P x1 x2 => tested P x1 = tested P x2))
}.

Definition waits_alike : Prop :=
  premise "Enabled.wait" (at_one_point (fun P x1 x2 => ready P x1 = ready P x2)).
End Acting.

Definition guard_alike : Prop := premise "Enabled.guard" (forall s t,
  offered O e s -> offered O e t -> twins (dom_e e) s t -> guard M e s = guard M e t).

Definition decided_in (states : State -> Prop) : Prop := premise "Domain.decided" (forall s t,
  states s -> states t -> alike_below (dom_e e s) s t -> dom_e e s = dom_e e t).

Record keeps_domain : Prop := {
  others_keep_domain : premise "Domain.others" (forall P x t,
    at_point O e P x -> other_step O e (fst x) t -> dom_e e (fst x) = dom_e e t);
  step_keeps_domain : premise "Domain.step" (forall P x next y,
    takes P x (Some next) y -> dom_e e (fst x) = dom_e e (fst y))
}.

(* The event's steps are secure whichever domain started it. *)
Definition any_domain : Prop := forall w : Domain,
  LRE (fun _ => w) /\ waits_alike (fun _ => w) /\ SCE_stepwise (fun _ => w).

(* In an event that declares no locals, they are always the same. *)
Definition no_locals : Prop := forall P x y, at_point O e P x -> at_point O e P y -> snd x = snd y.

Definition keeps_pace : Prop := premise "SCE.pace" (exists may_wait n,
  paced may_wait (body M e) n /\ (may_wait = true -> no_locals)).

Definition stepwise_form : Prop := SCE_stepwise (dom_e e) /\ keeps_domain.
Definition atomic_form : Prop := SCE_atomic (dom_e e) /\ keeps_pace /\ (keeps_domain \/ any_domain).

Record event_conditions : Prop := {
  event_lre : LRE (dom_e e);
  event_sce : stepwise_form \/ atomic_form;
  event_guard : guard_alike;
  event_waits : waits_alike (dom_e e)
}.
End Event.

Record step_conditions : Prop := {
  flow_oc : premise "OC.view" (forall d s t,
    invariant O s -> invariant O t -> alike d s t -> ob s d = ob t d);
  flow_environment : premise "LRE.environment" (forall d s t,
    invariant O s -> environment M s t -> alike d s t);
  flow_events : forall e, evts M e -> event_conditions e
}.

Definition all_decided : Prop := forall e, evts M e -> decided_in e (offered O e).

(* What the prover checks besides, before it names the paper's noninfluence. *)
Definition all_atomic : Prop := forall e, evts M e -> SCE_atomic e (dom_e e).
End Conditions.

Section Model.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context (M : Model) (O : Outline).

(* Each domain also sees, of every event, whether it would run in that domain. *)
Definition widened : Views.
Proof.
  refine {| alike d s t := alike d s t /\ forall e, dom_e e s = d <-> dom_e e t = d |}.
  - split; [apply alike_refl | easy].
  - intros d s t [? ?]. split; [now apply alike_sym | now symmetry].
  - intros d s t u [? one] [? ?]. split; [now apply alike_trans with t | intros e; now rewrite one].
Defined.

(* Every information-flow obligation of a model holds. If the views do not decide the events'
   domains, it is enough that they do at the start, and that the steps respect the widened views. *)
Definition flow_conditions : Prop :=
  step_conditions M O /\
  (all_decided M O \/
   (forall e, decided_in e (initial M)) /\ step_conditions (views := widened) M O).
End Model.
