(* The semantics as functions, which can be evaluated and compared with the explorer. Where they
   give a list it holds exactly the successors, and with enough fuel they give one unless the step
   faults. *)
From Coq Require Import Lia.
From Bulkhead Require Export Steps.

Fixpoint gather {A B} (f : A -> option (list B)) (l : list A) : option (list B) :=
  match l with
  | [] => Some []
  | a :: l => match f a, gather f l with Some x, Some y => Some (x ++ y) | _, _ => None end
  end.

Lemma gather_some {A B} (f : A -> option (list B)) l : forall all, gather f l = Some all ->
  (forall a, In a l -> exists part, f a = Some part) /\
  forall b, In b all <-> exists a part, In a l /\ f a = Some part /\ In b part.
Proof.
  induction l as [|a l IH]; simpl; intros all.
  - intros [= <-]. split; [easy|]. split; [easy | now intros (? & ? & [] & _)].
  - destruct (f a) as [x|] eqn:E, (gather f l) as [y|]; try easy. intros [= <-].
    destruct (IH y eq_refl) as [each members]. split; [intros ? [<-|]; eauto|].
    intros b. rewrite in_app_iff, members. split.
    + intros [|(? & ? & ? & ? & ?)]; eauto 6.
    + intros (c & part & [<-|] & ? & ?); [left; congruence | eauto 6].
Qed.

Definition with_enough_fuel (P : nat -> Prop) : Prop := exists n, forall m, n <= m -> P m.

Lemma gather_answers {A B} (f : nat -> A -> option (list B)) l :
  (forall a, In a l -> with_enough_fuel (fun n => f n a <> None)) ->
  with_enough_fuel (fun n => gather (f n) l <> None).
Proof.
  induction l as [|a l IH]; simpl; intros each; [now exists 0|].
  destruct (each a) as [i first], IH as [j rest]; auto. exists (i + j). intros m ?.
  specialize (first m ltac:(lia)). specialize (rest m ltac:(lia)).
  now destruct (f m a), (gather (f m) l).
Qed.

Section Executable.
Context {signature : Signature} (values : list Value) (all_values : forall v, In v values).

Definition and_then (first : option (list Store)) (next : Store -> option (list Store)) :=
  match first with Some l => gather next l | None => None end.

Fixpoint outcomes (fuel : nat) (P : Program) (x : Store) : option (list Store) :=
  match fuel with
  | 0 => None
  | S n =>
    match P with
    | Basic _ f => option_map (fun y => [y]) (effect f x)
    | Seq P Q => and_then (outcomes n P x) (outcomes n Q)
    | Cond _ b P Q => outcomes n (if b x then P else Q) x
    | While _ b Q => if b x then and_then (outcomes n Q x) (outcomes n P) else Some [x]
    | Await _ b P => if b x then outcomes n P x else None
    | Nondt _ c P =>
      let choices := filter (fun v => c v x) values in
      match choices with [] => None | _ => gather (fun v => outcomes n (P v) x) choices end
    end
  end.

Definition lists (P : Program) (x : Store) (l : list Store) : Prop :=
  completes P x /\ forall y, In y l <-> exec P x y.

Lemma and_then_lists n P Q x l :
  (forall P x l, outcomes n P x = Some l -> lists P x l) ->
  and_then (outcomes n P x) (outcomes n Q) = Some l ->
  completes P x /\ (forall y, exec P x y -> completes Q y) /\
  forall z, In z l <-> exists y, exec P x y /\ exec Q y z.
Proof.
  intros IH. destruct (outcomes n P x) as [middle|] eqn:first; [|easy].
  apply IH in first as [? first]. intros [each members]%gather_some.
  split; [assumption|]. split.
  - intros y [part second]%first%each. now apply IH in second as [].
  - intros z. rewrite members. split.
    + intros (y & part & ?%first & second%IH & ?%second). eauto.
    + intros (y & member%first & ?). destruct (each y member) as [part second].
      exists y, part. repeat split; auto. now apply (IH _ _ _ second).
Qed.

Theorem outcomes_correct n : forall P x l, outcomes n P x = Some l -> lists P x l.
Proof.
  induction n as [|n IH]; [easy|]. intros [p f|P Q|p b P Q|p b P|p b P|p c P] x l; simpl.
  - destruct (effect f x) as [y|] eqn:E; intros [= <-]. split; [constructor; congruence|].
    split; [intros [<-|[]]; auto | intros run; invert run; left; congruence].
  - intros (? & ? & members)%and_then_lists; [|assumption]. split; [now constructor|].
    intros z. rewrite members. split; [intros (? & ? & ?) | intros run; invert run]; eauto.
  - intros [? members]%IH. split; [now constructor|]. intros y. rewrite members.
    destruct (b x) eqn:?; split; auto; intros run; invert run; congruence.
  - destruct (b x) eqn:?.
    + intros (? & ? & members)%and_then_lists; [|assumption]. split; [now apply completes_WhileT|].
      intros z. rewrite members.
      split; [intros (? & ? & ?) | intros run; invert run; [congruence|]]; eauto.
    + intros [= <-]. split; [now apply completes_WhileF|].
      split; [intros [<-|[]]; auto | intros run; invert run; [now left | congruence]].
  - destruct (b x) eqn:?; [|easy]. intros [? members]%IH. split; [now constructor|].
    intros y. rewrite members. split; [auto | now inversion 1].
  - assert (forall v, In v (filter (fun v => c v x) values) <-> c v x = true) as choice.
    { intros v. rewrite filter_In. split; [tauto | auto]. }
    destruct (filter _ values) as [|first rest]; [easy|]. intros [each members]%gather_some. split.
    + constructor; [exists first; apply choice; now left|].
      now intros v [part []%IH]%choice%each.
    + intros y. rewrite members. split.
      * intros (v & part & ?%choice & run%IH & ?%run). eauto.
      * intros run. invert run. destruct (each v) as [part E]; [now apply choice|].
        exists v, part. split; [now apply choice|]. split; [|apply (IH _ _ _ E)]; assumption.
Qed.

Lemma one_more (P : nat -> Prop) : with_enough_fuel (fun n => P (S n)) -> with_enough_fuel P.
Proof. intros [n enough]. exists (S n). intros [|m] ?; [|apply enough]; lia. Qed.

(* The first part's outcomes are finitely many, and the same for any fuel that is enough. *)
Lemma and_then_answers P Q x :
  with_enough_fuel (fun n => outcomes n P x <> None) ->
  (forall y, exec P x y -> with_enough_fuel (fun n => outcomes n Q y <> None)) ->
  with_enough_fuel (fun n => and_then (outcomes n P x) (outcomes n Q) <> None).
Proof.
  intros [i first] second. destruct (outcomes i P x) as [l|] eqn:E; [|now destruct (first i)].
  apply outcomes_correct in E as [_ members].
  destruct (gather_answers (fun n => outcomes n Q) l) as [j all]; [now intros y ?%members%second|].
  exists (i + j). intros m ?. specialize (first m ltac:(lia)). specialize (all m ltac:(lia)).
  destruct (outcomes m P x) as [l'|] eqn:E; [|easy]. apply outcomes_correct in E as [_ members'].
  destruct (gather (outcomes m Q) l) eqn:G; [|easy]. apply gather_some in G as [each _].
  destruct (gather_answers (fun _ => outcomes m Q) l') as [k answers]; [|now apply (answers k)].
  intros y [part ->]%members'%members%each. now exists 0.
Qed.

Theorem outcomes_answer P x : completes P x -> with_enough_fuel (fun n => outcomes n P x <> None).
Proof.
  induction 1 as [p f x| | |p b P x test|p b P x test|p b P x test|p c P x [v ?] _ IH];
    apply one_more; simpl; rewrite ?test; auto using and_then_answers.
  - exists 0. now destruct (effect f x).
  - now exists 0.
  - assert (In v (filter (fun v => c v x) values)) by now apply filter_In.
    pose proof (gather_answers (fun n v => outcomes n (P v) x) (filter (fun v => c v x) values)) as all.
    destruct (filter _ values) eqn:E; [easy|]. apply all. rewrite <- E.
    intros w [_ ?]%filter_In. auto.
Qed.

Fixpoint program_steps (fuel : nat) (P : Program) (x : Store)
    : option (list (option Program * Store)) :=
  match P with
  | Seq P Q =>
    let onward '(next, y) := (Some (match next with Some P' => Seq P' Q | None => Q end), y) in
    option_map (map onward) (program_steps fuel P x)
  | Cond _ b P Q => Some [(Some (if b x then P else Q), x)]
  | While _ b Q => Some [(if b x then Some (Seq Q P) else None, x)]
  | _ => if ready P x then option_map (map (pair None)) (outcomes fuel P x) else Some []
  end.

Lemma atomic_steps_correct n P x l :
  (forall next y, program_step P x next y <-> next = None /\ exec P x y) ->
  (if ready P x then option_map (map (pair None)) (outcomes n P x) else Some []) = Some l ->
  (ready P x = true -> completes P x) /\ forall next y, In (next, y) l <-> program_step P x next y.
Proof.
  intros atomic. destruct (ready P x) eqn:go.
  - destruct (outcomes n P x) eqn:E; intros [= <-]. apply outcomes_correct in E as [? members].
    split; [auto|]. intros next y. rewrite atomic, in_map_iff, <- members.
    split; [now intros (z & [= <- <-] & ?) | intros [-> ?]; eauto].
  - intros [= <-]. split; [easy|]. split; [easy|]. intros ?%step_ready. congruence.
Qed.

Theorem program_steps_correct n P x : forall l, program_steps n P x = Some l ->
  faultless P x /\ forall next y, In (next, y) l <-> program_step P x next y.
Proof.
  induction P as [|P IH Q _|p b P _ Q _|p b P _| |]; intros l;
    try (apply atomic_steps_correct; intros next y;
         split; [intros step; invert step | intros [-> run]; invert run]; now eauto); simpl.
  - destruct (program_steps n P x) as [first|]; intros [= <-].
    destruct (IH first eq_refl) as [? members]. split; [assumption|]. intros next y.
    rewrite in_map_iff. split.
    + intros ([[|] z] & [= <- <-] & ?%members); auto.
    + intros step. invert step; eexists (_, _); (split; [|apply members; eassumption]); reflexivity.
  - intros [= <-]. split; [easy|]. destruct (b x) eqn:?;
      (split; [intros [[= <- <-]|[]]; auto | intros step; invert step; left; congruence]).
  - intros [= <-]. split; [easy|]. destruct (b x) eqn:?;
      (split; [intros [[= <- <-]|[]]; auto | intros step; invert step; left; congruence]).
Qed.

Theorem program_steps_answer P x :
  faultless P x -> with_enough_fuel (fun n => program_steps n P x <> None).
Proof.
  assert (forall P, (ready P x = true -> completes P x) -> with_enough_fuel (fun n =>
    (if ready P x then option_map (map (pair (@None Program))) (outcomes n P x) else Some []) <> None))
    as atomic.
  { intros Q. destruct (ready Q x); [|now exists 0]. intros [n enough]%outcomes_answer; [|easy].
    exists n. intros m ?%enough. now destruct (outcomes m Q x). }
  induction P as [|P IH Q _| | | |]; try (now exists 0);
    try match goal with |- faultless ?P _ -> _ => exact (atomic P) end.
  intros [n enough]%IH. exists n. intros m ?%enough. simpl. now destruct (program_steps m P x).
Qed.

Context (M : Model) (name_eq_dec : forall m n : Name, {m = n} + {m <> n}).
Context (instance_eq_dec : forall d e : Instance, {d = e} + {d <> e}).

Definition system_steps (fuel : nat) (a : Label) (S : EventSystem) (s : State)
    : option (list (EventSystem * State)) :=
  match a, running S with
  | Occur e, _ =>
    if in_dec name_eq_dec (name e) (next_events S) then
      if guard M e s then
        option_map (fun l => [(continuing e (Some (body M e)) l (afterwards S), s)])
                   (initial_locals M e)
      else Some []
    else Some []
  | Act e, Some (runs, P, l) =>
    if instance_eq_dec runs e then
      option_map (map (fun '(next, (t, m)) => (continuing e next m (afterwards S), t)))
                 (program_steps fuel P (s, l))
    else Some []
  | Act _, None => Some []
  end.

Theorem system_steps_correct n a S s l : system_steps n a S s = Some l ->
  forall S' t, In (S', t) l <-> system_step M a S s S' t.
Proof.
  intros E S' t. revert E. destruct a as [e|e]; simpl.
  - rewrite occur_iff. destruct in_dec; [|now intros [= <-]].
    destruct (guard M e s); [|now intros [= <-]]. destruct (initial_locals M e); intros [= <-].
    split; [intros [[= <- <-]|[]]; eauto 6 | intros (_ & _ & -> & ? & [= <-] & ->); now left].
  - rewrite act_iff. destruct (running S) as [[[runs P] m]|]; [destruct instance_eq_dec as [->|]|].
    2, 3: intros [= <-]; split; [easy | intros (? & ? & ? & ? & ? & _); congruence].
    destruct (program_steps n P (s, m)) eqn:E; intros [= <-].
    apply program_steps_correct in E as [_ members]. rewrite in_map_iff. split.
    + intros ([next [u m']] & [= <- <-] & ?%members). eauto 7.
    + intros (? & ? & next & m' & [= <- <-] & ?%members & ->). now exists (next, (t, m')).
Qed.

Definition successors (fuel : nat) (a : Label) (C : Configuration) : option (list Configuration) :=
  let k := core (instance_of a) in
  option_map (map (fun '(rest, t) => moved C k rest t)) (system_steps fuel a (systems C k) (state C)).

Definition alike (C D : Configuration) : Prop :=
  state C = state D /\ forall k, systems C k = systems D k.

Theorem successors_correct n a C l : successors n a C = Some l ->
  forall D, step M a C D <-> exists D', In D' l /\ alike D D'.
Proof.
  unfold successors. destruct system_steps eqn:E; intros [= <-] D.
  pose proof (system_steps_correct _ _ _ _ _ E) as members. split.
  - intros [moves%members others].
    exists (moved C (core (instance_of a)) (systems D (core (instance_of a))) (state D)).
    split; [exact (in_map _ _ _ moves)|].
    split; [easy|]. intros k. simpl. destruct core_eq_dec as [->|]; auto.
  - intros (D' & ([rest t] & <- & moves%members)%in_map_iff & same_state & same_systems).
    apply step_moved in moves as [moves others].
    split; [now rewrite same_state, same_systems | intros j ?; rewrite same_systems; auto].
Qed.
End Executable.
