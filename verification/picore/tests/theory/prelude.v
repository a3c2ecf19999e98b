(* Coq prints machine integers far faster than anything else, so ten numbers from -4 to 58 are
   packed into each. Coq counts their primitives as axioms, so this stays out of the theory. *)
From Coq Require Import Uint63.
From Bulkhead Require Import Numeric.

Fixpoint pack (numbers : list Z) (room : nat) (word : int) : list int :=
  match numbers, room with
  | [], _ => [word]
  | n :: rest, O => word :: pack rest 9 (of_Z (n + 5))
  | n :: rest, S room => pack rest room (word * 64 + of_Z (n + 5))%uint63
  end.

Definition packed (lines : list (list Z)) := map (fun line => pack line 10 0%uint63) lines.

Set Printing Depth 1000000.
Open Scope bool_scope.
Open Scope uint63_scope.
