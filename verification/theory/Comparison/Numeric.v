(* What the comparison with the explorer evaluates: models whose variables hold integers, and a
   search that lists their transitions. verification/picore/tests/theory writes such models. *)
From Coq Require Export ZArith.
From Coq Require Import FMapPositive.
From Bulkhead Require Export Executable.

(* A variable has one cell, or one for each key of a map. A truth value is 0 or 1. *)
Definition Variables := list (list Z).
Definition FiveBits : Type := bool * (bool * (bool * (bool * bool))).

Lemma same_entries {A} (l : list A) : forall m, (forall i, nth_error l i = nth_error m i) -> l = m.
Proof.
  induction l as [|a l IH]; intros [|b m] all; try easy; try (now specialize (all 0)).
  injection (all 0) as ->. f_equal. apply IH. intros i. apply (all (S i)).
Qed.

#[export, refine] Instance numeric : Signature := {|
  State := Variables; Locals := Variables; Value := FiveBits; Core := nat;
  Name := nat; Call := nat * list Z; name_of := fst; core_eq_dec := Nat.eq_dec;
  StateVariable := nat; LocalVariable := nat;
  same_variable v s t := nth_error s v = nth_error t v;
  same_local v l m := nth_error l v = nth_error m v
|}.
Proof. all: try congruence. exact same_entries. Defined.

Definition bit (b : bool) : Z := if b then 1 else 0.
Definition truth (n : Z) : bool := negb (n =? 0)%Z.
Definition within (low high n : Z) : bool := ((low <=? n) && (n <=? high))%Z%bool.
Definition cell (all : Variables) (v : nat) (i : Z) : Z := nth (Z.to_nat i) (nth v all []) 0%Z.
Definition argument (e : Instance) (i : nat) : Z := nth i (snd (call e)) 0%Z.

(* The integer from -16 to 15 that a choice stands for. *)
Definition chosen '((a, (b, (c, (d, e)))) : FiveBits) : Z :=
  (bit a + 2 * bit b + 4 * bit c + 8 * bit d - 16 * bit e)%Z.

Fixpoint update {A} (i : nat) (f : A -> A) (l : list A) : list A :=
  match l, i with
  | [], _ => []
  | a :: l, 0 => f a :: l
  | a :: l, S i => a :: update i f l
  end.

Lemma update_elsewhere {A} (f : A -> A) l : forall i j, i <> j ->
  nth_error l j = nth_error (update i f l) j.
Proof. induction l; intros [|i] [|j] ?; simpl; auto; easy. Qed.

(* A root, and the cell and value to store, unless either is out of range. *)
Definition Target : Type := Root * (Store -> option (Z * Z)).

Definition put (r : Root) (i n : Z) (x : Store) : Store :=
  let set := update (Z.to_nat i) (fun _ => n) in
  match r with Var v => (update v set (fst x), snd x) | Loc v => (fst x, update v set (snd x)) end.

Fixpoint store (targets : list Target) (before x : Store) : option Store :=
  match targets with
  | [] => Some x
  | (r, f) :: rest =>
    match f before with Some (i, n) => store rest before (put r i n x) | None => None end
  end.

Lemma store_frame targets before : forall x y r,
  store targets before x = Some y -> ~ In r (map fst targets) -> same r x y.
Proof.
  induction targets as [|[root f] rest IH]; simpl; intros x y r.
  - intros [= <-] _. apply same_refl.
  - destruct (f before) as [[i n]|]; [|easy]. intros stored free.
    apply same_trans with (put root i n x); [|auto].
    destruct r, root; simpl; try reflexivity; apply update_elsewhere; intros ->; auto.
Qed.

Definition assign (targets : list Target) : Assignment :=
  {| roots := map fst targets; effect x := store targets x x;
     only_roots x := store_frame targets x x |}.

Definition five_bits : list FiveBits :=
  let b := [false; true] in list_prod b (list_prod b (list_prod b (list_prod b b))).

Lemma all_five_bits v : In v five_bits.
Proof. destruct v as [[] [[] [[] [[] []]]]]; simpl; auto 40. Qed.

Definition instance_eq_dec (d e : Instance) : {d = e} + {d <> e}.
Proof. repeat decide equality. Defined.

Definition next (M : Model) : Label -> Configuration -> option (list Configuration) :=
  successors five_bits M Nat.eq_dec instance_eq_dec 100.

Theorem next_correct M a C l : next M a C = Some l ->
  forall D, step M a C D <-> exists D', In D' l /\ alike D D'.
Proof. apply successors_correct, all_five_bits. Qed.

Section Search.
Context (M : Model) (cores : list nat) (instances : list Instance).

(* Configurations and labels are written as the explorer's side of the comparison writes them. *)
Definition of_instance (e : Instance) : list Z := Z.of_nat (fst (call e)) :: snd (call e).

Fixpoint of_system (S : EventSystem) (waiting : Z) : list Z :=
  match S with
  | EvtSet _ => [waiting]
  | EvtSeq (BasicEvt _) rest => of_system rest (waiting + 1)
  | EvtSeq (AnonyEvt e P l) rest =>
    (-1 :: of_instance e ++ Z.of_nat (point P) :: concat l ++ of_system rest waiting)%Z
  end.

Definition of_configuration (C : Configuration) : list Z :=
  concat (state C) ++ flat_map (fun k => of_system (systems C k) 0) cores.

Definition of_label (a : Label) : list Z :=
  bit (if a then true else false) :: Z.of_nat (core (instance_of a)) :: of_instance (instance_of a).

Definition key (C : Configuration) : positive :=
  fold_left (fun p n => (p~0~0~0~0~0~0~0 + Z.to_pos (48 + n))%positive) (of_configuration C) 1%positive.

Definition labels : list Label := map Occur instances ++ map Act instances.

(* A configuration, and then each label with where it leads. The number -2 goes before a label, -3
   after it, and -4 in place of a target says that the step faults. *)
Definition line (C : Configuration) (steps : list (Label * option (list Configuration))) : list Z :=
  let arrow a target := (-2 :: of_label a ++ -3 :: target)%Z in
  let arrows '(a, targets) := match targets with
    | Some l => flat_map (fun D => arrow a (of_configuration D)) l
    | None => arrow a [-4]%Z
    end in
  of_configuration C ++ flat_map arrows steps.

(* Stops after [limit] configurations have been taken from the stack. *)
Fixpoint search (limit : nat) (stack : list Configuration) (seen : PositiveMap.t unit) :=
  match limit, stack with
  | S limit, C :: stack =>
    let steps := map (fun a => (a, next M a C)) labels in
    let push '(stack, seen) D :=
      if PositiveMap.mem (key D) seen then (stack, seen)
      else (D :: stack, PositiveMap.add (key D) tt seen) in
    let targets := flat_map (fun '(_, l) => match l with Some l => l | None => [] end) steps in
    let '(stack, seen) := fold_left push targets (stack, seen) in
    line C steps :: search limit stack seen
  | _, _ => []
  end.

Definition transitions (limit : Z) (states : list Variables) : list (list Z) :=
  let starts := map (fun s => {| systems := system M; state := s |}) states in
  search (Z.to_nat limit) starts
         (fold_left (fun seen C => PositiveMap.add (key C) tt seen) starts (PositiveMap.empty unit)).
End Search.
