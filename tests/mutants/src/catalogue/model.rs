//! Faults in the model, as if someone had changed it to agree with a faulty kernel.

use crate::check::PROOF;
use crate::fault::Fault;

const MODEL: &str = "verification/proof/kernel.pic";

pub const FAULTS: &[Fault] = &[
    Fault {
        name: "model-drops-owner",
        summary: "the model lets port numbers run on, too",
        edits: &[(
            MODEL,
            "is_below(port, port_count[me(k)])",
            "is_below(port, port_count[me(k)] + 2)",
        )],
        caught_by: &[PROOF],
    },
    Fault {
        name: "model-reveals-full",
        summary: "the model tells an overwriting sender that its queue is full, too",
        edits: &[(MODEL, "kind_of(k, port) = BlockingSource AND written[c]", "written[c]")],
        caught_by: &[PROOF],
    },
    Fault {
        name: "model-keeps-fp",
        summary: "the model does not restore floating-point registers, either",
        edits: &[(MODEL, "floats[k] := context[v].saved_floats;", "")],
        caught_by: &[PROOF],
    },
];
