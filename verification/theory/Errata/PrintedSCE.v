(* Erratum 1: the printed SCE lets no event change anything that any domain sees, so the paper's own
   case study fails it. *)
From Bulkhead Require Export KernelProof.
From Bulkhead Require TwoLevels.

Section Printed.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context (M : Model).
Context (G : Instance -> State -> State -> Prop).

(* Definition 10 as printed, with the domain taken in the first state. *)
Definition printed_SCE : Prop := forall e d s1 s2 t1 t2, evts M e ->
  alike d s1 s2 -> (may_influence (dom_e e s1) d = true -> alike (dom_e e s1) s1 s2) ->
  G e s1 t1 -> G e s2 t2 -> alike d t1 t2.

(* The paper's rules put the identity in each event's guarantee, and its Lemma 5 puts each step. *)
Definition guarantees : Prop :=
  (forall e s, G e s s) /\
  forall a C D, reachable M C -> step M a C D -> G (instance_of a) (state C) (state D).

Theorem printed_SCE_freezes_views : guarantees -> printed_SCE ->
  forall e C D d, reachable M C -> step M (Act e) C D -> alike d (state C) (state D).
Proof.
  intros [identity each] sce e C D d R moves.
  destruct (action M e C D R moves) as (P & l & _ & _ & [_ own]%(running_evts M _ _ _ _ _ R) & _).
  apply (sce e d (state C) (state C)); auto using alike_refl. now apply (each (Act e)).
Qed.
End Printed.

#[local] Existing Instance two_cores.

(* Core 0 starts up and schedules the sensor, which its scheduler sees. *)
Theorem case_study_fails_printed_SCE G : guarantees kernel G -> ~ printed_SCE kernel G.
Proof.
  intros valid sce.
  set (init := @Build_Instance (@kernel_signature two_cores) Core_Init false).
  set (schedule :=
    @Build_Instance (@kernel_signature two_cores) (@Schedule two_cores Sensor) false).
  set (boot := {| systems := system kernel; state := {| cur := first; schan _ := None |} |}).
  eassert (alike (Views := @kernel_views two_cores) (@Sched two_cores false) _ _) as unchanged.
  { eapply (printed_SCE_freezes_views kernel G valid sce schedule).
    - eapply (reachable_step _ (Occur schedule)); [eapply (reachable_step _ (Act init))|].
      + eapply (reachable_step _ (Occur init) boot); [now constructor | TwoLevels.take_step].
      + TwoLevels.take_step.
      + TwoLevels.take_step.
    - TwoLevels.take_step. }
  discriminate unchanged.
Qed.
