(* What a rely-guarantee derivation hands to the security conditions: an assertion for each place
   where an event can stand. Soundness.v shows that a derivation's outline covers its model. *)
From Bulkhead Require Export Steps.

Section Outline.
Context {signature : Signature}.

Definition Assertion := Store -> Prop.

Record Outline := {
  invariant : State -> Prop;
  offered : Instance -> State -> Prop;              (* where the event may be about to occur *)
  at_point : Instance -> Program -> Assertion;      (* where this program is left of its body *)
  other_step : Instance -> State -> State -> Prop;  (* one step of another core or the environment *)
  guarantee : Instance -> State -> State -> Prop
}.

Record covers (M : Model) (O : Outline) : Prop := {
  covers_invariant : forall C, reachable M C -> invariant O (state C);
  covers_offer : forall C e, reachable M C -> offers C e ->
    offered O e (state C) /\ (guard M e (state C) = true -> initial_locals M e <> None);
  covers_point : forall C e P l, reachable M C -> is_at C e P l ->
    at_point O e P (state C, l) /\ faultless P (state C, l);
  covers_other_core : forall a C D e, reachable M C -> step M a C D ->
    evts M e -> core e <> core (instance_of a) -> other_step O e (state C) (state D);
  covers_environment : forall C t e, reachable M C -> environment M (state C) t ->
    evts M e -> other_step O e (state C) t;
  (* Lemma 5 of the paper. *)
  covers_guarantee : forall a C D, reachable M C -> step M a C D ->
    guarantee O (instance_of a) (state C) (state D)
}.
End Outline.
