(* The case study meets every premise, so the hypotheses of the final theorems can be met. *)
From Bulkhead Require Export Kernel.

Section Proof.
Context {deployment : Deployment}.

Definition kernel_outline : Outline := one_step_outline kernel kernel_specification.

(* Only its own core changes what a guard reads, so the guard still holds at the event's step. *)
Lemma guard_lasts e x :
  after_occurrence kernel kernel_specification e x -> guard kernel e (fst x) = true.
Proof. intros (_ & _ & s & _ & holds & same). simpl in *. now rewrite same. Qed.

Theorem kernel_derivation : derivation kernel kernel_specification kernel_outline.
Proof.
  apply one_step_derivation; try easy.
  - intros s ->. exact first_is_deployed.
  - simpl. congruence.
  - intros e s _ deployed _. repeat split; try easy. unfold premise. simpl. now destruct (call e).
  - intros e _. exists 0, (assignment e). split; [easy|]. intros [s l] here.
    pose proof (guard_lasts _ _ here) as holds. destruct here as [deployed _].
    eexists. split; [reflexivity|].
    split; unfold premise; simpl in *; unfold current, result in *; destruct (call e); simpl;
      try easy.
    + split; [easy|]. intros x other. now destruct scheduler_dec.
    + split; [easy|]. apply andb_prop in holds as [_ ->]. intros c. rewrite andb_true_r.
      now intros ->.
    + intros x. now destruct scheduler_dec as [->|].
    + intros other _ elsewhere. now destruct scheduler_dec as [?%a_scheduler_has_one_core|].
Qed.

Lemma kernel_takes e P x next y : takes kernel_outline e P x next y ->
  guard kernel e (fst x) = true /\ next = None /\ fst y = result e (fst x).
Proof.
  intros [[-> here%guard_lasts] goes]. inversion goes as [? ? ? ? gives| | | | | | | |].
  simpl in gives. now injection gives as <-.
Qed.

Lemma kernel_LRE e : LRE kernel_outline e (dom_e e).
Proof.
  intros P [s l] next y d (holds & _ & ->)%kernel_takes. simpl in *. unfold result.
  destruct (call e), d as [q|x]; simpl; try easy.
  - destruct (scheduler_dec x) as [->|]; [|easy]. now destruct scheduler_dec.
  - apply andb_prop in holds as [_ own]. intros hidden c seen. unfold feeds.
    destruct port_dec as [<-|]; [exfalso | easy].
    destruct partition_dec as [|other]; [easy|]. apply orb_prop in seen as [also|reads].
    + unfold sends, owns in *. repeat destruct partition_dec; congruence.
    + apply not_true_iff_false in hidden. apply hidden, existsb_exists. exists c.
      split; [apply all_channels | now apply andb_true_intro].
Qed.

Lemma kernel_SCE e : SCE_atomic kernel_outline e (dom_e e).
Proof.
  intros P1 x1 next1 y1 P2 x2 next2 y2 (_ & _ & E1)%kernel_takes (_ & _ & E2)%kernel_takes _ d _.
  rewrite E1, E2. unfold result. destruct (call e), d; simpl; auto.
  - now destruct scheduler_dec.
  - intros same c seen. destruct feeds; auto.
Qed.

(* A partition does not see which partition is current, but its scheduler is below it. *)
Lemma kernel_decided e : decided_in e (offered kernel_outline e).
Proof.
  intros s t [deployed _] _. simpl. destruct (call e); try easy; intros seen; f_equal;
    apply (seen (Sched (c2s (core e)))); intros [p|x]; simpl; try easy;
    destruct scheduler_dec as [->|]; try easy; intros _; apply deployed.
Qed.

Theorem kernel_conditions :
  flow_conditions kernel kernel_outline /\ all_atomic kernel kernel_outline.
Proof.
  split; [split; [split; [|easy|] | left] |];
    try (intros e _; apply kernel_SCE || apply kernel_decided).
  - intros [p|x] s t _ _ same; simpl in *; f_equal; [|assumption].
    apply map_ext_in. intros c [_ seen]%filter_In. auto.
  - intros e _. split; [apply kernel_LRE | right | |].
    + split; [apply kernel_SCE|]. split; [exists false, 1; split; [constructor | easy]|]. left.
      split.
      * intros P x t _ (_ & _ & same). simpl in *. now rewrite same.
      * now intros P x next y (_ & ? & _)%kernel_takes.
    + intros s t _ _ [same _]. simpl in *. destruct (call e); congruence.
    + now intros P x1 x2 [-> _].
Qed.
End Proof.

(* The INSTANCE of case_study.pic. Core 1 runs only the control partition. *)
Inductive Role := Sensor | Control.

Definition role_dec : decidable Role.
Proof. intros a b. decide equality. Defined.

#[refine] Local Instance two_cores : Deployment := {|
  Cpu := bool; Scheduler := bool; Partition := Role; Port := Role; Channel := unit; Message := bool;
  cpu_dec := bool_dec; scheduler_dec := bool_dec; partition_dec := role_dec; port_dec := role_dec;
  ports := [Sensor; Control]; channels := [tt];
  c2s k := k; p2s p s := if role_dec p Control then true else negb s; p2p port := port;
  scsrc _ := Sensor; scdests _ port := if role_dec port Control then true else false;
  first _ := Control
|}.
Proof. all: try easy. intros []. now left. Defined.
