(* The abstract syntax of π-Core: Section 3.1 of Zhao, Sanán, Zhang and Liu, "Event-based
   Compositional Reasoning of Information-Flow Security for Concurrent Systems".

   As in the paper, expressions are Coq functions of the state, and only statements are syntax. *)
From Coq Require Export List.
Export ListNotations.

(* The types that a model declares. [State] and [Locals] hold only values that are in range. *)
Class Signature := {
  State : Type;
  Locals : Type;          (* the local variables of a running event *)
  Value : Type;           (* what NONDT and LET bind *)
  Core : Type;
  Name : Type;            (* of an event *)
  Call : Type;            (* an event's name with its arguments *)
  name_of : Call -> Name;
  core_eq_dec : forall j k : Core, {j = k} + {j <> k};

  (* The prover reasons about which variables a statement assigns. *)
  StateVariable : Type;
  LocalVariable : Type;
  same_variable : StateVariable -> State -> State -> Prop;
  same_local : LocalVariable -> Locals -> Locals -> Prop;
  same_variable_refl : forall v s, same_variable v s s;
  same_variable_trans : forall v s t u,
    same_variable v s t -> same_variable v t u -> same_variable v s u;
  same_local_refl : forall v l, same_local v l l;
  same_local_trans : forall v l m n, same_local v l m -> same_local v m n -> same_local v l n;
  same_state : forall s t, (forall v, same_variable v s t) -> s = t
}.

Section Syntax.
Context {signature : Signature}.

Definition Store : Type := State * Locals.
Definition Condition := Store -> bool.

(* What an assignment names on its left. *)
Inductive Root := Var (v : StateVariable) | Loc (v : LocalVariable).

Definition same (r : Root) (x y : Store) : Prop :=
  match r with
  | Var v => same_variable v (fst x) (fst y)
  | Loc v => same_local v (snd x) (snd y)
  end.

(* The effect is [None] where a key or a value is out of range, which is a fault. *)
Record Assignment := {
  roots : list Root;
  effect : Store -> option Store;
  only_roots : forall x y r, effect x = Some y -> ~ In r roots -> same r x y
}.

(* Each statement that takes a step carries the number of its program point, so that two places
   with the same text are different programs. No rule reads the number. *)
Definition Point := nat.

(* [Nondt] chooses a value that meets the condition, and runs the body for it in the same step.
   LET is the case in which one value does. ASSERT, INVARIANT and VARIANT are no part of a
   program: they tell the prover how to apply its rules. *)
Inductive Program :=
| Basic (at_ : Point) (f : Assignment)
| Seq (P Q : Program)
| Cond (at_ : Point) (b : Condition) (P Q : Program)
| While (at_ : Point) (b : Condition) (P : Program)
| Await (at_ : Point) (b : Condition) (P : Program)
| Nondt (at_ : Point) (c : Value -> Condition) (P : Value -> Program).

(* An event with its arguments, on a core. The paper's labels omit the arguments (erratum 3). *)
Record Instance := { call : Call; core : Core }.

(* An anonymous event remembers its instance, and so holds the paper's event context. *)
Inductive Event :=
| BasicEvt (n : Name)
| AnonyEvt (e : Instance) (P : Program) (l : Locals).

(* A core with the empty set has ended. *)
Inductive EventSystem :=
| EvtSet (set : list Name)
| EvtSeq (E : Event) (rest : EventSystem).

Definition ParallelEventSystem := Core -> EventSystem.

Record Model := {
  guard : Instance -> State -> bool;
  initial_locals : Instance -> option Locals;   (* [None] if one is out of range *)
  body : Instance -> Program;
  sequence : Core -> list Name;                 (* SYSTEM A; B; { C, D } has the sequence A, B *)
  event_set : Core -> list Name;                (* and the set C, D *)
  initial : State -> Prop;                      (* the initial values, and SPEC PRE *)
  environment : State -> State -> Prop          (* SPEC RELY; empty for a closed system *)
}.

Fixpoint event_system (sequence set : list Name) : EventSystem :=
  match sequence with
  | [] => EvtSet set
  | n :: later => EvtSeq (BasicEvt n) (event_system later set)
  end.

Definition system (M : Model) : ParallelEventSystem :=
  fun k => event_system (sequence M k) (event_set M k).

Definition name (e : Instance) : Name := name_of (call e).

(* The paper's evts, at each event's own cores (erratum 6). *)
Definition evts (M : Model) (e : Instance) : Prop :=
  In (name e) (sequence M (core e) ++ event_set M (core e)).

Definition closed (M : Model) : Prop := forall s t, ~ environment M s t.

Fixpoint assigns (P : Program) (r : Root) : Prop :=
  match P with
  | Basic _ f => In r (roots f)
  | Seq P Q | Cond _ _ P Q => assigns P r \/ assigns Q r
  | While _ _ P | Await _ _ P => assigns P r
  | Nondt _ _ P => exists v, assigns (P v) r
  end.

(* The point whose step comes next. *)
Fixpoint point (P : Program) : Point :=
  match P with
  | Seq P _ => point P
  | Basic p _ | Cond p _ _ _ | While p _ _ | Await p _ _ | Nondt p _ _ => p
  end.
End Syntax.
