(* Erratum 2: the printed While rule is unsound. It proves that x = 1 after
   WHILE x < 2 DO x := x + 1 END from x = 0, though the loop ends with x = 2. *)
From Coq Require Import Arith.
From Bulkhead Require Import AtomicRules.

Section Printed.
Context {signature : Signature} (R G : Store -> Store -> Prop).

Definition stable_under (p : Assertion) : Prop := forall x y, p x -> R x y -> p y.

(* The paper's proof rules Basic and While. *)
Inductive printed : Program -> Assertion -> Assertion -> Prop :=
| printed_Basic at_ f (pre pst : Assertion) :
    (forall x, pre x -> exists y, effect f x = Some y /\ pst y /\ G x y /\ G x x) ->
    stable_under pre -> stable_under pst -> printed (Basic at_ f) pre pst
| printed_While at_ b P pre pst :
    stable_under pre -> implies (given pre b false) pst -> stable_under pst ->
    printed P (given pre b true) pst -> (forall x, G x x) -> printed (While at_ b P) pre pst.
End Printed.

Module Counter.
#[local, refine] Instance counter : Signature := {|
  State := nat; Locals := unit; Value := unit; Core := nat; Name := unit; Call := unit;
  name_of c := c; core_eq_dec := Nat.eq_dec; StateVariable := unit; LocalVariable := unit;
  same_variable _ := eq; same_local _ := eq
|}.
Proof. all: try congruence. intros s t all. exact (all tt). Defined.

Definition increment : Assignment.
Proof.
  refine {| roots := [Var tt]; effect x := Some (S (fst x), snd x) |}.
  intros x y [[]|v] [= <-] free; [destruct free; now left | reflexivity].
Defined.

Definition count : Program := While 0 (fun x => fst x <? 2) (Basic 1 increment).
Definition x_is (n : nat) : Assertion := fun x => fst x = n.

Theorem printed_While_unsound :
  printed (fun _ _ => False) (fun _ _ => True) count (x_is 0) (x_is 1) /\
  steps (Some count) (0, tt) (2, tt).
Proof.
  split.
  - apply printed_While; try easy.
    + now intros [x l] [zero test]; unfold x_is in zero; simpl in *; subst.
    + apply printed_Basic; try easy. intros [x l] [zero _]. unfold x_is in *. simpl in *. subst. eauto.
  - apply exec_iff_steps. do 2 (eapply exec_WhileT; [reflexivity | now constructor |]).
    now apply exec_WhileF.
Qed.
End Counter.
