//! Proves, for every system, that the labels in `run` stand for the views of `kernel.pic`, and that its
//! policy permits each store that the rules do. The model is built in, so this is a test.

use picore::Model;
use picore::prove::{Options, Rule, Verdict};

use crate::MODEL;

/// What `run` takes each domain to see, and an event for each kind of store that another domain sees.
const CLASSES: &str = "
// Its memory, `PartitionState`, its console buffer, the plans, and the module's end.
OBSERVE Part(p): memory[p], life[p], life_locked[p], history[p], shown[p], orders[p]
OBSERVE Part(p): backlog[p], printed[p], requested, previous, is_ended
// `Class::Status` and `Class::Orders`, through a `Supervised` record.
OBSERVE Part(p): FORALL q: Partition WHERE supervises[p][q] :: { shown[q], orders[q][p] }
// `VcpuState`.
OBSERVE Part(p): FORALL v: Vcpu WHERE owner[v] = p ::
  { context[v], told[v], held[v], signalled[v], restarted[v] }
// The scheduler's state on the stack, and the registers.
OBSERVE Part(p): FORALL k: Core WHERE is_open[k] AND owner[cur[k]] = p ::
  { cur[k], position[k], floats[k] }
// What its ports lead to.
OBSERVE Part(p): FORALL c: Channel WHERE source[c] = p :: { written[c], slots[c], writer_lock[c] }
OBSERVE Part(p): FORALL c: Channel WHERE reads[c][p] :: { written[c], slots[c] }
OBSERVE Part(p): FORALL c: Channel WHERE receiver[c] = some(p) :: { received[c], receiver_lock[c] }
OBSERVE Part(p): FORALL c: Channel WHERE source[c] = p AND blocks[c] :: received[c]
// The rest of its address space.
OBSERVE Part(p): FORALL r: Region WHERE shares[r][p] :: contents[r]
OBSERVE Part(p): FORALL d: Device WHERE device_owner[d] = p :: device[d]
// Its interrupts, its devices' configuration, and what lies under the lock on the strays.
OBSERVE Part(p): FORALL i: Irq WHERE owner[served_by[i]] = p :: { enabled[i], target[i] }
OBSERVE Part(p): FORALL d: Device WHERE device_owner[d] = p :: { may_transfer[d], strayed[d] }
OBSERVE Part(p): FORALL d: Device WHERE hears_strays[p] AND hears_strays[device_owner[d]] ::
  { may_transfer[d], strayed[d], stray_records }
// What is public between windows.
OBSERVE Scheduler: requested, previous, position, is_open, cur, held
// `Class::Console`, `ConsoleState`, the buffers and the UART.
OBSERVE Console: backlog, printed, drained, terminal

EVENT Store_Own(p: Partition, v: Vcpu, page: int, n: int, l: Life, s: Status, line: Line) @ k
  DOMAIN Part(p)
WHERE owner[v] = p THEN
  memory[p][page], life[p], shown[p], orders[p][p] := n, l, s, none;
  context[v], signalled[v], backlog[p][page], printed[p] := OFF, true, line, n
END
EVENT Store_Region(p: Partition, r: Region, n: int) @ k DOMAIN Part(p)
WHERE writes[r][p] THEN contents[r] := n END
EVENT Store_Message(p: Partition, c: Channel, n: int, m: Message) @ k DOMAIN Part(p)
WHERE source[c] = p THEN slots[c][n], written[c], writer_lock[c] := m, n, some(k) END
EVENT Store_Received(p: Partition, c: Channel, n: int) @ k DOMAIN Part(p)
WHERE receiver[c] = some(p) THEN received[c], receiver_lock[c] := n, some(k) END
EVENT Store_Plan(p: Partition, plan: Plan) @ k DOMAIN Part(p)
WHERE may_set_schedule[p] THEN requested, previous := plan, plan END
EVENT Store_Order(p: Partition, v: Vcpu, order: Recovery) @ k DOMAIN Part(p)
WHERE supervises[p][owner[v]] THEN orders[owner[v]][p], restarted[v] := some(order), true END
EVENT Store_Stray(p: Partition, d: Device, n: int) @ k DOMAIN Part(p)
WHERE hears_strays[p] AND hears_strays[device_owner[d]] THEN
  may_transfer[d], strayed[d], stray_records := false, true, n
END
EVENT Store_Between_Windows(v: Vcpu, next: Position) @ k DOMAIN Scheduler
WHERE NOT is_open[k] THEN position[k], held[v], restarted[v] := next, true, true END

SYSTEM {
  Store_Own, Store_Region, Store_Message, Store_Received, Store_Plan, Store_Order, Store_Stray,
  Store_Between_Windows
}
";

/// Where a model and the classes disagree.
fn differences(text: &str) -> Vec<String> {
    let mut model = picore::parse(text).unwrap();
    // What is declared before the first event has the same numbers in both.
    let declarations = text.lines().take(model.events[0].place.line as usize - 1);
    let classes = declarations.chain([CLASSES]).collect::<Vec<_>>().join("\n");
    let Model { events, systems, security, .. } = picore::parse(&classes).unwrap();
    (model.events, model.systems, model.specification) = (events, systems, Default::default());
    model.security.as_mut().unwrap().observations = security.unwrap().observations;
    // Observations are consistent if the views decide them. With the two swapped, that is the converse.
    let mut swapped = model.clone();
    let security = swapped.security.as_mut().unwrap();
    std::mem::swap(&mut security.views, security.observations.as_mut().unwrap());
    let check = |(model, rules)| {
        let options =
            Options { only_rules: Some(rules), counterexamples: false, ..Options::default() };
        let proof = picore::prove::prove(&model, &options).unwrap();
        assert_ne!(proof.verdict, Verdict::Vacuous);
        let describe = |it: &picore::prove::Obligation| format!("{:?} {}", it.event, it.statement);
        proof.failures().map(describe).collect::<Vec<_>>()
    };
    [(model, vec![Rule::Oc, Rule::Lre]), (swapped, vec![Rule::Oc])]
        .into_iter()
        .flat_map(check)
        .collect()
}

fn with(edits: &[(&str, &str)]) -> String {
    edits.iter().fold(MODEL.to_owned(), |model, (old, new)| {
        assert!(model.contains(old), "kernel.pic does not have {old}");
        model.replacen(old, new, 1)
    })
}

#[test]
fn the_labels_stand_for_the_views_however_those_are_written() {
    assert_eq!(differences(MODEL), [""; 0]);
    let reworded = with(&[(
        "FORALL c: Channel WHERE source[c] = p :: writer_lock[c]",
        "FORALL it: Channel WHERE NOT (p != source[it]) ::\n  { writer_lock[it], written[it] }",
    )]);
    assert_eq!(differences(&reworded), [""; 0]);
}

#[test]
fn a_narrower_view_a_wider_one_and_a_stricter_policy_are_noticed() {
    let found = differences(&with(&[
        ("{ shown[q], orders[q][p] }", "shown[q]"),
        ("VIEW Scheduler: ", "VIEW Scheduler: terminal, "),
        ("POLICY Part(_) ~> Console", ""),
    ]));
    for part in ["orders[q][p]", "terminal", "Store_Own"] {
        assert!(found.iter().any(|it| it.contains(part)), "{part} is not in {found:?}");
    }
}
