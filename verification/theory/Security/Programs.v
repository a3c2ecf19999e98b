(* From any requests to any programs. Each domain runs a program, which chooses its next call from
   all that it has seen. A schedule says which domain has the next turn, and on which core. *)
From Bulkhead Require Export Requests.

Section Programs.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context (M : Model).

Record Turn := { owner : Domain; on_core : Core }.

(* At each of its turns a domain sees the core, its observation, and its unfinished call there. *)
Definition Sight : Type := Core * Output * option Instance.

(* Given all its sights, the latest first, a program makes a call or lets the turn go by. *)
Definition UserProgram : Type := list Sight -> option Call.

Record World := {
  situation :> Situation;
  program : Domain -> UserProgram;
  history : Domain -> list Sight
}.

Definition sights (t : Turn) (W : World) : list Sight :=
  (on_core t, ob (state W) (owner t), call_of (owner t) W (on_core t)) :: history W (owner t).

(* A call that has not returned uses up the turn. *)
Definition request_of (t : Turn) (W : World) : option Label :=
  match call_of (owner t) W (on_core t), program W (owner t) (sights t W) with
  | Some e, _ => Some (Act e)
  | None, Some c => Some (Occur {| call := c; core := on_core t |})
  | None, None => None
  end.

Definition after_turn (t : Turn) (W : World) (B : Situation) : World :=
  {| situation := B; program := program W;
     history d := if domain_eq_dec d (owner t) then sights t W else history W d |}.

Inductive turn (t : Turn) (W : World) : World -> Prop :=
| passed : request_of t W = None -> turn t W (after_turn t W W)
| asked a B : request_of t W = Some a -> answer M (owner t) W a B -> turn t W (after_turn t W B).

Inductive between_turns (W : World) : World -> Prop :=
| environment_moved B : disturbance M W B ->
    between_turns W {| situation := B; program := program W; history := history W |}.

Definition plays : list Turn -> World -> World -> Prop := runs turn between_turns.

Definition boots (W : World) : Prop := starts M W /\ forall d, history W d = [].
End Programs.

Section Unwinding.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context {M : Model} {O : Outline}.
Hypotheses (covered : covers M O) (conditions : step_conditions M O) (decided : all_decided M O).

Definition worlds_related (d : Domain) (V W : World) : Prop :=
  related (M := M) (O := O) d V W /\ program V d = program W d /\ history V d = history W d.

Lemma same_request t V W : worlds_related (owner t) V W ->
  sights t V = sights t W /\ request_of t V = request_of t W.
Proof.
  intros ([seen calls]%(related_output covered conditions) & code & past).
  unfold request_of, sights. now rewrite seen, calls, code, past.
Qed.

Lemma turns_unwind : unwinding owner (turn M) (between_turns M) worlds_related.
Proof.
  destruct (requests_unwind covered conditions decided) as [sym silent hidden both]. split.
  - intros d V W (? & ? & ?). split; auto.
  - intros d V V' W [B moves] [rel ?]. split; [now apply silent with V | assumption].
  - intros t d V V' W moves unseen (rel & ? & ?).
    assert (d <> owner t) by (intros ->; now rewrite may_influence_refl in unseen).
    destruct moves as [_|a B _ moves]; (split; simpl; [|now destruct domain_eq_dec]); [assumption|].
    now apply (hidden {| label := a; domain := owner t |} d V).
  - intros t d V V' W W' one other flows acting (rel & ? & ?).
    destruct (same_request t V W acting) as [past asks], acting as [acting _].
    destruct one as [?|a A ? one], other as [?|b B ? other]; try congruence;
      (split; simpl; [|now destruct domain_eq_dec]); [assumption|].
    replace b with a in other by congruence.
    now apply (both {| label := a; domain := owner t |} d V A W B).
Qed.

Theorem any_programs u one other V W V' W' :
  boots M V -> boots M W -> ipurge owner one u = ipurge owner other u ->
  (forall d, In d (sources owner one u) ->
     program V d = program W d /\ alike_below d (state V) (state W)) ->
  plays M one V V' -> plays M other W W' ->
  same_output u V' W' /\ history V' u = history W' u.
Proof.
  intros [startV emptyV] [startW emptyW] same seen run1 run2.
  enough (worlds_related u V' W') as (rel & _ & past)
    by (split; [now apply (related_output covered conditions) | assumption]).
  apply (equal_purges _ _ _ _ turns_unwind u one other V W); auto.
  intros d [? ?]%seen. split; [now apply related_start|]. now rewrite emptyV, emptyW.
Qed.

Lemma plays_reachable turns (V W : World) : plays M turns V W -> reachable M V -> reachable M W.
Proof.
  apply (runs_keep _ _ (fun W : World => reachable M W)).
  - intros t A B R [_|a X _ []]; simpl; eauto using reachable_step.
  - intros A B R [X []]. simpl. eauto using reachable_environment.
Qed.

(* A play can go on with any turn, unless the program calls an event that the core does not offer:
   the core is busy with another domain's event, or the event is not next in its event system. *)
Theorem turn_is_possible turns t V W : boots M V -> plays M turns V W ->
  (forall e, request_of t W = Some (Occur e) -> offers W e) -> exists W', turn M t W W'.
Proof.
  intros [start _] R%plays_reachable offer; [|now constructor].
  destruct (request_of t W) as [a|] eqn:asks; [|eauto using passed].
  enough (exists B, answer M (owner t) W a B) as [B ?] by eauto using asked.
  destruct a as [e|e]; apply (always_answered covered); auto.
  unfold request_of in asks. destruct (call_of (owner t) W (on_core t)) as [e'|] eqn:calls;
    [injection asks as -> | now destruct (program W (owner t) (sights t W))].
  replace (core e) with (on_core t); [assumption|].
  unfold call_of, progress_of in calls. destruct domain_eq_dec; [|easy].
  destruct (running (systems W (on_core t))) as [[[e' P] l]|] eqn:here; invert calls.
  symmetry. apply (running_evts M W _ _ _ _ R here).
Qed.
End Unwinding.

(* Both theorems, under either form of the condition on domains. *)
Section EitherCondition.
Context {signature : Signature} {policy : Policy} {observers : Observers} {views : Views}.
Context {M : Model} {O : Outline}.
Hypotheses (covered : covers M O) (conditions : flow_conditions M O).

Lemma deciding_views : exists finer : Views,
  step_conditions (views := finer) M O /\ all_decided (views := finer) M O /\
  forall d s t, initial M s -> initial M t ->
    alike_below (views := views) d s t -> alike_below (views := finer) d s t.
Proof.
  destruct conditions as [steps [decided|[at_start wider]]]; [now exists views|].
  exists widened. split; [assumption|]. split.
  - intros e _ s t _ _ seen. symmetry. now apply (seen (dom_e e s)).
  - intros d s t start1 start2 seen v lower. split; [now apply seen|]. intros e.
    assert (alike_below v s t) as seen' by (intros x ?; apply seen; unfold below in *; auto).
    split; intros <-; symmetry; apply at_start; auto. intros x ?. now apply alike_sym, seen'.
Qed.

Theorem conditions_give_program_noninfluence : program_noninfluence M.
Proof.
  destruct deciding_views as (finer & steps & decided & refines).
  intros u one other A B A' B' startA startB same seen.
  apply (any_requests (views := finer) covered steps decided); auto.
  intros d source. apply refines; [apply startA | apply startB | auto].
Qed.

Theorem conditions_give_any_programs u one other V W V' W' :
  boots M V -> boots M W -> ipurge owner one u = ipurge owner other u ->
  (forall d, In d (sources owner one u) ->
     program V d = program W d /\ alike_below d (state V) (state W)) ->
  plays M one V V' -> plays M other W W' ->
  same_output u V' W' /\ history V' u = history W' u.
Proof.
  destruct deciding_views as (finer & steps & decided & refines). intros bootV bootW same seen.
  apply (any_programs (views := finer) covered steps decided); auto.
  intros d [? ?]%seen. split; [assumption|]. apply refines; [apply bootV | apply bootW | assumption].
Qed.
End EitherCondition.
