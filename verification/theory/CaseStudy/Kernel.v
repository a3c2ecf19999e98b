(* The paper's case study (its Section 7), as examples/models/case_study.pic has it: a multicore
   separation kernel with sampling channels, for any deployment. *)
From Coq Require Export Bool.
From Bulkhead Require Export OneStep Conditions.

Definition decidable (T : Type) : Type := forall a b : T, {a = b} + {a <> b}.

Class Deployment := {
  Cpu : Type; Scheduler : Type; Partition : Type; Port : Type; Channel : Type; Message : Type;
  cpu_dec : decidable Cpu;
  scheduler_dec : decidable Scheduler;
  partition_dec : decidable Partition;
  port_dec : decidable Port;
  ports : list Port;
  channels : list Channel;
  all_channels : forall c, In c channels;

  c2s : Cpu -> Scheduler;
  p2s : Partition -> Scheduler -> bool;
  p2p : Port -> Partition;
  scsrc : Channel -> Port;
  scdests : Channel -> Port -> bool;
  first : Scheduler -> Partition;
  a_scheduler_has_one_core : forall j k, c2s j = c2s k -> j = k;
  first_is_deployed : forall s, p2s (first s) s = true
}.

Section Kernel.
Context {deployment : Deployment}.

Record Memory := { cur : Scheduler -> Partition; schan : Channel -> option Message }.

Inductive Service := Init | Scheduling | Writing | Reading.
Inductive ServiceCall :=
| Core_Init
| Schedule (p : Partition)
| Write_Sampling_Message (port : Port) (m : Message)
| Read_Sampling_Message (port : Port).
Inductive Field := Cur | Schan.

#[export, refine] Instance kernel_signature : Signature := {|
  State := Memory; Locals := unit; Value := unit; Core := Cpu; Name := Service; Call := ServiceCall;
  name_of c := match c with
               | Core_Init => Init | Schedule _ => Scheduling
               | Write_Sampling_Message _ _ => Writing | Read_Sampling_Message _ => Reading
               end;
  core_eq_dec := cpu_dec; StateVariable := Field; LocalVariable := Empty_set;
  same_variable v s t := match v with Cur => cur s = cur t | Schan => schan s = schan t end;
  same_local _ _ _ := True
|}.
Proof.
  all: try easy; try (intros []; congruence).
  intros [] [] same. f_equal; [exact (same Cur) | exact (same Schan)].
Defined.

Definition owns (p : Partition) (port : Port) : bool :=
  if partition_dec (p2p port) p then true else false.
Definition feeds (port : Port) (c : Channel) : bool :=
  if port_dec (scsrc c) port then true else false.
Definition sends (p : Partition) (c : Channel) : bool := owns p (scsrc c).
Definition receives (p : Partition) (c : Channel) : bool :=
  existsb (fun port => scdests c port && owns p port) ports.
Definition current (e : Instance) (s : Memory) : Partition := cur s (c2s (core e)).

Definition result (e : Instance) (s : Memory) : Memory :=
  match call e with
  | Schedule p =>
      {| cur x := if scheduler_dec x (c2s (core e)) then p else cur s x; schan := schan s |}
  | Write_Sampling_Message port m =>
      {| cur := cur s; schan c := if feeds port c then Some m else schan s c |}
  | _ => s
  end.

Definition assignment (e : Instance) : Assignment.
Proof.
  refine {| roots := [Var Cur; Var Schan]; effect x := Some (result e (fst x), snd x) |}.
  intros x y [[]|[]] _ free; destruct free; simpl; auto.
Defined.

Definition kernel : Model := {|
  guard e s :=
    match call e with
    | Core_Init => true
    | Schedule p => p2s p (c2s (core e))
    | Write_Sampling_Message port _ => existsb (feeds port) channels && owns (current e s) port
    | Read_Sampling_Message port =>
        existsb (fun c => scdests c port) channels && owns (current e s) port
    end;
  initial_locals _ := Some tt;
  body e := Basic 0 (assignment e);
  sequence _ := [Init];
  event_set _ := [Scheduling; Writing; Reading];
  initial s := s = {| cur := first; schan _ := None |};
  environment _ _ := False
|}.

Definition kernel_specification : Specification := {|
  inv s := forall x, p2s (cur s x) x = true;
  rely e s t := current e t = current e s;
  guar e s t :=
    match call e with
    | Schedule _ => schan t = schan s /\ forall x, x <> c2s (core e) -> cur t x = cur s x
    | Write_Sampling_Message port _ => cur t = cur s /\
        forall c, feeds port c && owns (current e s) port = false -> schan t c = schan s c
    | _ => t = s
    end;
  pre _ _ := True; post _ _ := True; domain_fits _ _ := True;
  system_guar _ _ := True; system_post _ := True
|}.

Inductive Subject := Part (p : Partition) | Sched (s : Scheduler).

Definition allows (v w : Subject) : bool :=
  match v, w with
  | Sched s, Sched t => if scheduler_dec s t then true else false
  | Sched s, Part p => p2s p s
  | Part p, Part q =>
      if partition_dec p q then true else existsb (fun c => sends p c && receives q c) channels
  | Part _, Sched _ => false
  end.

#[export, refine] Instance kernel_policy : Policy :=
  {| Domain := Subject; may_influence := allows |}.
Proof.
  - decide equality; [apply partition_dec | apply scheduler_dec].
  - intros [p|s]; simpl; [now destruct partition_dec | now destruct scheduler_dec].
Defined.

Definition sees (p : Partition) (c : Channel) : bool := sends p c || receives p c.

#[export] Instance kernel_observers : @Observers kernel_signature kernel_policy := {|
  dom_e e s := match call e with
               | Core_Init | Schedule _ => Sched (c2s (core e))
               | _ => Part (current e s)
               end;
  Output := Partition + list (option Message);
  ob s d := match d with
            | Sched x => inl (cur s x)
            | Part p => inr (map (schan s) (filter (sees p) channels))
            end
|}.

#[export, refine] Instance kernel_views : @Views kernel_signature kernel_policy := {|
  alike d s t := match d with
                 | Sched x => cur s x = cur t x
                 | Part p => forall c, sees p c = true -> schan s c = schan t c
                 end
|}.
Proof.
  - now intros [].
  - intros [p|x] s t same; symmetry; auto.
  - intros [p|x] s t u one other; [|congruence]. intros c seen. rewrite one; auto.
Defined.
End Kernel.
