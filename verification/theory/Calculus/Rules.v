(* The rely-guarantee rules, as the prover applies them; docs/calculus.md has the same rules on
   paper. They run forwards: each takes what is known before a program, and gives what is known at
   each of its points and after it. *)
From Bulkhead Require Export AtomicRules.

Section Rules.
Context {signature : Signature}.

(* What a model claims. A list of claims is their conjunction. *)
Record Specification := {
  inv : State -> Prop;
  pre : Instance -> State -> Prop;
  rely : Instance -> State -> State -> Prop;   (* the core's clauses, and the event's own *)
  guar : Instance -> State -> State -> Prop;
  post : Instance -> State -> Prop;
  domain_fits : Instance -> State -> Prop;     (* the event's domain is a value of its type *)
  system_guar : State -> State -> Prop;
  system_post : State -> Prop
}.

(* What the prover works out about each event before it starts on the body. *)
Record Analysis := {
  shared : Instance -> StateVariable -> Prop;     (* others may change it *)
  lasting : Instance -> State -> State -> Prop;   (* the clauses that any number of steps meet *)
  is_first : Instance -> bool                     (* its core runs it before all else, and never again *)
}.

(* What is known just after a step: the possible stores, each with the claims that are pending
   there. A pending claim has to stay true until the event's next step. *)
Definition Path := Store -> list Assertion -> Prop.
Definition Points := Program -> Assertion.

Definition all_hold (claims : list Assertion) (x : Store) : Prop := forall c, In c claims -> c x.
Definition known (p : Path) : Assertion := fun x => exists claims, p x claims.
Definition from (p : Assertion) : Path := fun x claims => p x /\ claims = [].
Definition claim (a : Assertion) (p : Path) : Path :=
  fun x claims => exists earlier, p x earlier /\ claims = a :: earlier.

Definition only (P : Program) (p : Assertion) : Points := fun R x => R = P /\ p x.
Definition union (A B : Points) : Points := fun R x => A R x \/ B R x.
Definition followed_by (A : Points) (Q : Program) : Points :=
  fun R x => exists P, R = Seq P Q /\ A P x.

Definition is_atomic (P : Program) : Prop :=
  match P with Basic _ _ | Await _ _ _ | Nondt _ _ _ => True | _ => False end.

Context (M : Model) (spec : Specification) (analysis : Analysis).

Section Event.
Context (e : Instance).

(* Others take the state from s to t by steps that meet R. *)
Definition disturbed (R : State -> State -> Prop) (s t : State) : Prop :=
  (forall v, ~ shared analysis e v -> same_variable v s t) /\ inv spec t /\ R s t.
Definition one_step := disturbed (rely spec e).
Definition any_steps := disturbed (lasting analysis e).

(* What is known after any number of others' steps. [stable] is why the claims may be assumed. *)
Definition later (p : Path) : Path :=
  fun y claims => exists s, p (s, snd y) claims /\ any_steps s (fst y) /\ all_hold claims y.

Definition stable (p : Path) : Prop :=
  premise "Stable.claim" (forall s t l claims,
    later p (s, l) claims -> one_step s t -> all_hold claims (t, l)).

(* The assertion at the point that a path arrives at. *)
Definition settled (p : Path) : Assertion := known (later p).

(* What each step of the event owes. *)
Record commits (s t : State) : Prop := {
  commits_guarantee : premise "Step.guarantee" (guar spec e s t);
  commits_invariant : premise "Step.invariant" (inv spec t);
  commits_system : premise "Step.system" (system_guar spec s t);
  commits_rely : premise "Step.rely" (forall other,
    evts M other -> core other <> core e -> rely spec other s t)
}.

Definition arrives (p : Path) : Prop :=
  stable p /\ premise "Step.domain" (implies (settled p) (fun x => domain_fits spec e (fst x))).

(* A test is a step that changes nothing. *)
Definition tests (p : Path) : Prop :=
  arrives p /\ implies (settled p) (fun x => commits (fst x) (fst x)).

(* What any number of turns of a loop leave alone. Where the body assigns no state variable
   ([writes] is false) nothing of the state is forgotten, since [later] allows for others. *)
Definition turns (writes : bool) (P : Program) (x y : Store) : Prop :=
  forall r, ~ assigns P r ->
    match r with Var v => writes = true -> ~ shared analysis e v | Loc _ => True end -> same r x y.

Definition loop_head (I : Assertion) (writes : bool) (P : Program) (p : Path) : Path :=
  claim I (from (fun y => exists x, settled (claim I p) x /\ turns writes P x y)).

Inductive derives : Program -> Path -> Points -> Path -> Prop :=
(* Basic, Await and Nondt. As in the paper's Await, V is the store before the step. *)
| rule_Step P p (q : Store -> Assertion) :
    is_atomic P -> arrives p ->
    (forall V, inside P (fun x => x = V /\ settled p x /\ ready P x = true) (q V)) ->
    (forall V y, q V y -> commits (fst V) (fst y)) ->
    derives P p (only P (settled p)) (from (fun y => exists V, q V y))
| rule_Seq P Q p A m B q :
    derives P p A m -> derives Q m B q -> derives (Seq P Q) p (union (followed_by A Q) B) q
| rule_Cond at_ b P Q p A q1 B q2 :
    tests p ->
    derives P (from (given (settled p) b true)) A q1 ->
    derives Q (from (given (settled p) b false)) B q2 ->
    derives (Cond at_ b P Q) p (union (only (Cond at_ b P Q) (settled p)) (union A B))
            (fun x claims => q1 x claims \/ q2 x claims)
(* The body restores the invariant, where the printed rule has the postcondition (erratum 2). *)
| rule_While I writes at_ b P p A q :
    let head := loop_head I writes P p in
    (writes = false -> forall v, ~ assigns P (Var v)) ->
    premise "While.entry" (implies (known p) I) -> stable (claim I p) ->
    tests head ->
    derives P (from (given (settled head) b true)) A q ->
    premise "While.restored" (implies (known q) I) -> stable (claim I q) ->
    derives (While at_ b P) p
            (union (only (While at_ b P) (settled head)) (followed_by A (While at_ b P)))
            (from (given (settled head) b false))
| rule_AssertBefore a P p A q :
    premise "Assert.holds" (implies (known p) a) -> derives P (claim a p) A q -> derives P p A q
| rule_AssertAfter a P p A q :
    derives P p A q -> premise "Assert.holds" (implies (known q) a) -> derives P p A (claim a q).

(* Where the core may offer the event. Its first event also knows how the system started. *)
Definition may_offer (s : State) : Prop :=
  inv spec s /\ pre spec e s /\
  (is_first analysis e = true -> exists start, initial M start /\ any_steps start s).

Definition occurred : Path :=
  from (fun x => may_offer (fst x) /\ guard M e (fst x) = true /\
                 initial_locals M e = Some (snd x)).

(* In the state s, the preconditions hold of whichever of these events the core offers. *)
Definition hands_over (k : Core) (events : list Name) (s : State) : Prop :=
  forall next, core next = k -> In (name next) events -> pre spec next s.

Definition first_of (k : Core) (sequence : list Name) : list Name :=
  next_events (event_system sequence (event_set M k)).

(* BasicEvt, with Conseq, EvtSeq and EvtSet for what the event ends in. *)
Record event_rule (A : Points) (q : Path) : Prop := {
  event_stable : premise "Stable.claim" (forall s t, may_offer s -> one_step s t -> pre spec e t);
  event_domain : premise "Step.domain" (forall s, may_offer s -> domain_fits spec e s);
  event_locals : premise "BasicEvt.locals" (forall s,
    may_offer s -> guard M e s = true -> initial_locals M e <> None);
  event_occurrence : implies (known occurred) (fun x => commits (fst x) (fst x));
  event_body : derives (body M e) occurred A q;
  event_post : premise "Conseq.post" (implies (known q) (fun x => post spec e (fst x)));
  event_post_stable : stable (claim (fun x => post spec e (fst x)) (from (known q)));
  event_sequence : premise "EvtSeq.pre" (forall over left,
    sequence M (core e) = over ++ name e :: left ->
    implies (known q) (fun x => hands_over (core e) (first_of (core e) left) (fst x)));
  event_in_set : premise "EvtSet.pre" (In (name e) (event_set M (core e)) ->
    implies (known q) (fun x => hands_over (core e) (event_set M (core e)) (fst x)))
}.

(* What the analysis has to be right about. The prover reads all but the last off the text. *)
Record analysis_rule : Prop := {
  shared_with_cores : forall other v,
    evts M other -> core other <> core e -> assigns (body M other) (Var v) -> shared analysis e v;
  shared_with_environment : forall s t v, environment M s t -> shared analysis e v;
  only_first : is_first analysis e = true ->
    ~ In (name e) (tl (sequence M (core e)) ++ event_set M (core e));
  lasting_induction : premise "Lasting.induction" (forall s, inv spec s ->
    lasting analysis e s s /\
    forall t u, inv spec t -> inv spec u ->
      lasting analysis e s t -> rely spec e t u -> lasting analysis e s u)
}.
End Event.

(* Par. Each step has already been held to the other cores' relies, in [commits]. *)
Record par_rule (points : Instance -> Points) : Prop := {
  par_start : premise "Start.invariant" (forall s, initial M s -> inv spec s);
  par_first : premise "Start.pre" (forall s k,
    initial M s -> hands_over k (first_of k (sequence M k)) s);
  par_analysis : forall e, evts M e -> analysis_rule e;
  par_events : forall e, evts M e ->
    exists A q, event_rule e A q /\ forall P, implies (A P) (points e P);
  par_environment : premise "Environment.invariant" (forall s t,
    inv spec s -> environment M s t -> inv spec t);
  par_relies : premise "Environment.rely" (forall s t e,
    inv spec s -> environment M s t -> evts M e -> rely spec e s t);
  par_end : premise "Par.post" (forall s, inv spec s ->
    (forall k over last, sequence M k = over ++ [last] ->
       exists e, core e = k /\ name e = last /\ post spec e s) ->
    system_post spec s)
}.

Definition outline (points : Instance -> Points) : Outline :=
  {| invariant := inv spec; offered := may_offer; at_point := points; other_step := one_step;
     guarantee := guar spec |}.
End Rules.

(* Every rely-guarantee obligation of a model holds, and this is the outline that they yield. *)
Inductive derivation {signature : Signature} (M : Model) (spec : Specification) : Outline -> Prop :=
| rule_Par analysis points :
    par_rule M spec analysis points -> derivation M spec (outline M spec analysis points).
