(* A premise that the prover puts to a solver, under the name that its obligations carry. A test
   holds these names, the prover's and the manual's to one list. *)
From Coq Require Import String.
Export StringSyntax.

Definition premise (name : string) (P : Prop) : Prop := P.
