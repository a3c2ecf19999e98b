(* Erratum 9: the paper's properties do not see a leak by blocking, and program_noninfluence does.
   Low's event is WHERE h THEN l := 1. *)
From Bulkhead Require Export TwoLevels Requests.

Definition blocking_guard : Model := two_levels h (set_l 0 true).

Lemma blocking_guard_runs C e P m :
  reachable blocking_guard C -> is_at C e P m -> P = body blocking_guard e.
Proof.
  intros R. revert e P m. unfold is_at.
  induction R as [C start|[e'|e'] C D R IH moves|C D _ _ [[] _]]; intros e P m;
    [now rewrite (idle_at_start (M := blocking_guard))|..];
    replace (core e) with (core e') by now destruct (core e), (core e').
  - apply occurrence in moves as (_ & _ & _ & ? & _ & there). congruence.
  - apply action in moves as (Q & ? & next & ? & ->%IH & goes & ->); [|assumption].
    simpl in goes. destruct (call e'); now invert goes.
Qed.

Lemma blocking_guard_step a C D : reachable blocking_guard C -> action_step blocking_guard a C D ->
  state D = match label a, domain a with
            | Occur _, _ => state C
            | Act _, Low => {| h := h (state C); l := true |}
            | Act _, High => {| h := true; l := l (state C) |}
            end.
Proof.
  intros R [moves <-]. destruct (label a) as [e|e]; [now apply occurrence in moves|].
  apply action in moves as (P & ? & next & ? & ->%blocking_guard_runs & goes & _); try assumption.
  simpl in *. destruct (call e); now apply assign_step in goes.
Qed.

Theorem blocking_goes_unnoticed :
  noninfluence blocking_guard /\ ~ program_noninfluence blocking_guard.
Proof.
  split.
  - apply unwinding_noninfluence; [easy | | | now intros C D d _ [[] _]].
    + intros a d C D R hidden ->%blocking_guard_step; [|assumption].
      now destruct (label a), (domain a), d.
    + intros a d C1 C2 D1 D2 R1 R2 seen _ ->%blocking_guard_step ->%blocking_guard_step;
        try assumption.
      destruct (label a), (domain a), d; simpl in *; congruence.
  - intros secure. set (A := @Build_Situation bits levels boot (fun _ => Low)).
    eassert (same_output (policy := levels) Low _ A) as [_ calls].
    { eapply (secure Low [occur_of High; step_of High; occur_of Low] [occur_of Low] A A); try easy.
      - eapply runs_step; [apply started; [reflexivity | take_step]|].
        eapply runs_step; [apply stepped; [reflexivity | take_step]|].
        eapply runs_step; [apply started; [reflexivity | take_step]|]. apply runs_end.
      - apply runs_step with A; [|apply runs_end]. apply refused; [cbv; auto | now intros [_ ?]]. }
    discriminate (calls tt).
Qed.
