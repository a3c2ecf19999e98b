//! Mutants in the model, as if someone had changed it to agree with a faulty kernel.

use crate::check::PROOF;
use crate::mutant::Mutant;

const MODEL: &str = "verification/proof/kernel.pic";

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "model-drops-owner",
        summary: "the model lets port numbers run on, too",
        edits: &[(
            MODEL,
            "is_below(port, port_count[me(k)])",
            "is_below(port, port_count[me(k)] + 2)",
        )],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-reveals-full",
        summary: "the model tells an overwriting sender that its queue is full, too",
        edits: &[(MODEL, "kind_of(k, port) = BlockingSource AND written[c]", "written[c]")],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-keeps-fp",
        summary: "the model does not restore floating-point registers, either",
        edits: &[(MODEL, "floats[k] := context[v].saved_floats;", "")],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-writes-receiver",
        summary: "in the model, a store also lands in each partition that the writer may influence",
        edits: &[(
            MODEL,
            "memory[me(k)][page], context[cur[k]].registers, floats[k] := data,",
            "memory, context[cur[k]].registers, floats[k] := [q: Partition =>
                IF may_flow(me(k), q) THEN memory[q][page := data] ELSE memory[q]],",
        )],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-forwards-input",
        summary: "in the model, waking a guard passes its input on without its program's act",
        edits: &[(
            MODEL,
            "  context[cur[k]], told[cur[k]] :=\n    context[cur[k]] { activity := Running,",
            "  slots[channel(k, 1)][0], context[cur[k]], told[cur[k]] :=
                IF port_count[me(k)] > 1 AND is_source(kind_of(k, 1))
                THEN slots[channel(k, 0)][0] ELSE slots[channel(k, 1)][0],
                context[cur[k]] { activity := Running,",
        )],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-plants-registers",
        summary: "in the model, a timer puts a guard's input in its registers, for an upcall to store",
        edits: &[(
            MODEL,
            "context[cur[k]] { timer := none,",
            "context[cur[k]] { timer := none, registers := IF port_count[me(k)] > 0 THEN slots[channel(k, 0)][0].data ELSE 0,",
        )],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-stops-unasked",
        summary: "in the model, reading its notices stops a partition",
        edits: &[(
            MODEL,
            "is_restart := restarted[v];",
            "is_restart, life[me(k)].phase := restarted[v], Stopped;",
        )],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-wipes-live-page",
        summary: "in the model, starting a virtual CPU clears a page that the others are using",
        edits: &[(
            MODEL,
            "signalled[v] := is_first AND signalled[v];",
            "signalled[v], memory[p][life[p].dirty_pages] := is_first AND signalled[v], 0;",
        )],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "model-forwards-in-stamp",
        summary: "in the model, a guard's input leaves in the time stamp of its next message",
        edits: &[(
            MODEL,
            "stamp := now,",
            "stamp := IF port_count[me(k)] > 0 THEN slots[channel(k, 0)][0].data ELSE 0,",
        )],
        caught_by: &[PROOF],
    },
];
