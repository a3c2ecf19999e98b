(* What `bulkhead verify` checks implies what it prints.

   M is a π-Core model, and spec has its invariants and other claims. The prover checks
     derivation M spec O     the rely-guarantee rules (Calculus/Rules.v), which yield the outline O
                             of assertions, and
     flow_conditions M O     OC, LRE, SCE in either form, enabledness and the conditions on domains
                             (Security/Conditions.v), over the steps from those assertions.
   docs/theory.md maps the paper to these files, and says what stays trusted. *)
From Bulkhead Require Import Soundness Programs.
From Bulkhead Require KernelProof.

Section Verified.
Context {signature : Signature} (M : Model) (spec : Specification) (O : Outline).
Hypothesis derived : derivation M spec O.

(* "Proved: the rely-guarantee specification and the invariants." No step faults, and the
   invariants, preconditions, guarantees and postconditions hold in every run. *)
Theorem specification_holds : meets_specification M spec.
Proof. exact (derivation_sound M spec O derived). Qed.

Context {policy : Policy} {observers : Observers} {views : Views}.
Hypothesis conditions : flow_conditions M O.
Let covered : covers M O := derivation_covers M spec O derived.

(* "Proved: whatever programs the domains run, information flows only as the policy allows."

   Each domain runs a program, which picks its next call from all that the domain has seen. A
   schedule is a list of turns, each for one domain on one core. A turn starts the domain's next
   call, or takes one step of the call that it has running there. If a guard or an Await says no,
   or the event would run in another domain, nothing happens and the play goes on.

   Take two plays and an observer u. Their schedules may differ in any turns that [ipurge] drops:
   those from which no chain of later turns that the policy allows leads to u. Their programs and
   initial secrets may differ for every domain but the [sources], whose turns are kept, and the
   domains [below] those. Then u has seen the same at each of its turns, and sees the same now. *)
Theorem whatever_programs_run : forall (u : Domain) (one other : list Turn) (V W V' W' : World),
  boots M V -> boots M W ->
  ipurge owner one u = ipurge owner other u ->
  (forall d, In d (sources owner one u) ->
     program V d = program W d /\ forall v, below v d -> alike v (state V) (state W)) ->
  plays M one V V' -> plays M other W W' ->
  (ob (state V') u = ob (state W') u /\ forall k, call_of u V' k = call_of u W' k) /\
  history V' u = history W' u.
Proof. exact (conditions_give_any_programs covered conditions). Qed.

(* That is not vacuous. Every play can go on with every turn, unless the program asks a core for an
   event that the core does not offer, as when it is still busy with another domain's. *)
Theorem no_turn_blocks : forall (turns : list Turn) (t : Turn) (V W : World),
  boots M V -> plays M turns V W ->
  (forall e, request_of t W = Some (Occur e) -> offers W e) ->
  exists W', turn M t W W'.
Proof. exact (turn_is_possible covered). Qed.

(* The same with the calls given and no programs, which is how `bulkhead explore` decides it. *)
Theorem program_noninfluence_holds : program_noninfluence M.
Proof. exact (conditions_give_program_noninfluence covered conditions). Qed.

(* "Proved: noninterference_r, and noninfluence where a domain also sees the event and program
   point of the cores that it runs on." These and the next are in Security/Properties.v. *)
Theorem noninterference_r_holds :
  noninfluence_stepwise M /\ noninterference_r M /\ noninterference M.
Proof.
  pose proof (mixed_forms covered (proj1 conditions)) as stepwise.
  pose proof (stepwise_gives_noninterference_r M stepwise) as anywhere.
  exact (conj stepwise (conj anywhere (reachable_includes_start M anywhere))).
Qed.

(* "Proved: noninfluence, and so nonleakage and noninterference." *)
Theorem noninfluence_holds : all_atomic M O -> noninfluence M /\ nonleakage M.
Proof. exact (compositionality covered (proj1 conditions)). Qed.
End Verified.

(* The hypotheses can be met: the paper's case study meets them, in every deployment. One deployment
   is [two_cores]. *)
Import KernelProof.

Theorem case_study (deployment : Deployment) :
  program_noninfluence kernel /\ noninfluence kernel /\ nonleakage kernel.
Proof.
  destruct kernel_conditions as [conditions atomic]. split.
  - exact (program_noninfluence_holds _ _ _ kernel_derivation conditions).
  - exact (noninfluence_holds _ _ _ kernel_derivation conditions atomic).
Qed.

Definition case_study_on_two_cores := case_study two_cores.
