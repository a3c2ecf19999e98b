(* The operational semantics of π-Core and its computations: Sections 3.2 and 3.3 of the paper. *)
From Bulkhead Require Export Syntax.

Section Programs.
Context {signature : Signature}.

(* A program run to its end with no interference. [exec_iff_steps] shows that this is the closure
   of [program_step], which the paper's rule for Await uses. *)
Inductive exec : Program -> Store -> Store -> Prop :=
| exec_Basic p f x y : effect f x = Some y -> exec (Basic p f) x y
| exec_Seq P Q x y z : exec P x y -> exec Q y z -> exec (Seq P Q) x z
| exec_CondT p b P Q x y : b x = true -> exec P x y -> exec (Cond p b P Q) x y
| exec_CondF p b P Q x y : b x = false -> exec Q x y -> exec (Cond p b P Q) x y
| exec_WhileF p b P x : b x = false -> exec (While p b P) x x
| exec_WhileT p b P x y z :
    b x = true -> exec P x y -> exec (While p b P) y z -> exec (While p b P) x z
| exec_Await p b P x y : b x = true -> exec P x y -> exec (Await p b P) x y
| exec_Nondt p c P v x y : c v x = true -> exec (P v) x y -> exec (Nondt p c P) x y.

(* [None] is the program that has ended. *)
Inductive program_step : Program -> Store -> option Program -> Store -> Prop :=
| step_Basic p f x y : effect f x = Some y -> program_step (Basic p f) x None y
| step_Seq1 P Q x y : program_step P x None y -> program_step (Seq P Q) x (Some Q) y
| step_Seq2 P P' Q x y :
    program_step P x (Some P') y -> program_step (Seq P Q) x (Some (Seq P' Q)) y
| step_CondT p b P Q x : b x = true -> program_step (Cond p b P Q) x (Some P) x
| step_CondF p b P Q x : b x = false -> program_step (Cond p b P Q) x (Some Q) x
| step_WhileF p b P x : b x = false -> program_step (While p b P) x None x
| step_WhileT p b P x : b x = true -> program_step (While p b P) x (Some (Seq P (While p b P))) x
| step_Await p b P x y : b x = true -> exec P x y -> program_step (Await p b P) x None y
| step_Nondt p c P v x y : c v x = true -> exec (P v) x y -> program_step (Nondt p c P) x None y.

(* However it chooses, the program comes to its end: it stores nothing out of range, always has a
   choice, never waits and does not loop for ever. *)
Inductive completes : Program -> Store -> Prop :=
| completes_Basic p f x : effect f x <> None -> completes (Basic p f) x
| completes_Seq P Q x :
    completes P x -> (forall y, exec P x y -> completes Q y) -> completes (Seq P Q) x
| completes_Cond p (b : Condition) P Q x :
    completes (if b x then P else Q) x -> completes (Cond p b P Q) x
| completes_WhileF p b P x : b x = false -> completes (While p b P) x
| completes_WhileT p b P x :
    b x = true -> completes P x -> (forall y, exec P x y -> completes (While p b P) y) ->
    completes (While p b P) x
| completes_Await p b P x : b x = true -> completes P x -> completes (Await p b P) x
| completes_Nondt p c P x :
    (exists v, c v x = true) -> (forall v, c v x = true -> completes (P v) x) ->
    completes (Nondt p c P) x.

(* False where the next step is an Await that has to wait. *)
Fixpoint ready (P : Program) (x : Store) : bool :=
  match P with Seq P _ => ready P x | Await _ b _ => b x | _ => true end.

(* The outcome of the next step, if that is the test of a Cond or a While. *)
Fixpoint tested (P : Program) (x : Store) : option bool :=
  match P with Seq P _ => tested P x | Cond _ b _ _ | While _ b _ => Some (b x) | _ => None end.

(* The next step cannot fault. *)
Fixpoint faultless (P : Program) (x : Store) : Prop :=
  match P with
  | Seq P _ => faultless P x
  | Cond _ _ _ _ | While _ _ _ => True
  | _ => ready P x = true -> completes P x
  end.
End Programs.

Section Systems.
Context {signature : Signature} (M : Model).

(* The paper's t@κ: an event's occurrence, or a step of its body. The core is the instance's. *)
Inductive Label := Occur (e : Instance) | Act (e : Instance).
Definition instance_of (t : Label) : Instance := match t with Occur e | Act e => e end.

(* [None] is the anonymous event whose program has ended. *)
Inductive event_step : Label -> Event -> State -> option Event -> State -> Prop :=
| step_AnonyEvt e P l s next m t :
    program_step P (s, l) next (t, m) ->
    event_step (Act e) (AnonyEvt e P l) s (option_map (fun P' => AnonyEvt e P' m) next) t
| step_BasicEvt e l s :
    guard M e s = true -> initial_locals M e = Some l ->
    event_step (Occur e) (BasicEvt (name e)) s (Some (AnonyEvt e (body M e) l)) s.

(* EvtSeq1 passes the event context on, and applies only to an unfinished event (erratum 7). *)
Inductive system_step : Label -> EventSystem -> State -> EventSystem -> State -> Prop :=
| step_EvtSet a n set E s t :
    In n set -> event_step a (BasicEvt n) s (Some E) t ->
    system_step a (EvtSet set) s (EvtSeq E (EvtSet set)) t
| step_EvtSeq1 a E E' rest s t :
    event_step a E s (Some E') t -> system_step a (EvtSeq E rest) s (EvtSeq E' rest) t
| step_EvtSeq2 a E rest s t : event_step a E s None t -> system_step a (EvtSeq E rest) s rest t.

Record Configuration := { systems : ParallelEventSystem; state : State }.

(* The rule Par. *)
Definition step (a : Label) (C D : Configuration) : Prop :=
  let k := core (instance_of a) in
  system_step a (systems C k) (state C) (systems D k) (state D) /\
  forall j, j <> k -> systems D j = systems C j.

Definition environment_step (C D : Configuration) : Prop :=
  environment M (state C) (state D) /\ forall k, systems D k = systems C k.

Definition starts (C : Configuration) : Prop :=
  initial M (state C) /\ forall k, systems C k = system M k.

Inductive reachable : Configuration -> Prop :=
| reachable_start C : starts C -> reachable C
| reachable_step a C D : reachable C -> step a C D -> reachable D
| reachable_environment C D : reachable C -> environment_step C D -> reachable D.

(* A computation from a configuration lists each transition with its target. The label [None] is
   the environment's, which may change the state in any way. *)
Fixpoint computation (C : Configuration) (rest : list (option Label * Configuration)) : Prop :=
  match rest with
  | [] => True
  | (Some a, D) :: rest => step a C D /\ computation D rest
  | (None, D) :: rest => (forall k, systems D k = systems C k) /\ computation D rest
  end.

(* The event context: what a core is in the middle of. *)
Definition running (S : EventSystem) : option (Instance * Program * Locals) :=
  match S with EvtSeq (AnonyEvt e P l) _ => Some (e, P, l) | _ => None end.

(* The events that an idle core would try next, whatever their guards say. *)
Definition next_events (S : EventSystem) : list Name :=
  match S with EvtSet set => set | EvtSeq (BasicEvt n) _ => [n] | _ => [] end.

Definition offers (C : Configuration) (e : Instance) : Prop :=
  In (name e) (next_events (systems C (core e))).

Definition is_at (C : Configuration) (e : Instance) (P : Program) (l : Locals) : Prop :=
  running (systems C (core e)) = Some (e, P, l).

Definition has_ended (C : Configuration) : Prop := forall k, systems C k = EvtSet [].
End Systems.
