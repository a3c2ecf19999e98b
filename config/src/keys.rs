//! The keys of each table in `system.toml`.

#[derive(Clone, Copy, Debug)]
pub struct Keys {
    /// What messages call the table.
    pub table: &'static str,
    pub required: &'static [&'static str],
    pub optional: &'static [&'static str],
}

impl Keys {
    pub fn all(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        self.required.iter().chain(self.optional).copied()
    }
}

pub const SYSTEM: Keys = Keys {
    table: "system",
    required: &["name", "cores", "partition", "schedule"],
    optional: &["board", "switch_margin", "channel", "policy"],
};

pub const PARTITION: Keys = Keys {
    table: "partition",
    required: &["name"],
    optional: &[
        "program",
        "identifier",
        "memory",
        "stack",
        "console_buffer",
        "on_fault",
        "may_set_schedule",
        "cycle_counter",
        "devices",
    ],
};

pub const SCHEDULE: Keys = Keys {
    table: "schedule",
    required: &["name", "major_frame", "windows"],
    optional: &["periods"],
};

pub const WINDOW: Keys = Keys {
    table: "window",
    required: &["core", "partition", "start", "duration"],
    optional: &["vcpu"],
};

pub const CHANNEL: Keys = Keys {
    table: "channel",
    required: &["mode", "source", "destinations", "max_message_size"],
    optional: &["max_messages", "when_full"],
};

pub const POLICY: Keys = Keys { table: "policy", required: &[], optional: &["allow", "isolate"] };

pub const ISOLATION: Keys =
    Keys { table: "isolation", required: &["from", "to"], optional: &["except_through"] };

pub const TABLES: [Keys; 7] = [SYSTEM, PARTITION, SCHEDULE, WINDOW, CHANNEL, POLICY, ISOLATION];

/// A line to copy, for a key that is missing or of the wrong type.
pub(crate) fn example(table: &str, key: &str) -> String {
    let value = match (table, key) {
        ("system", "partition" | "schedule" | "channel") => return format!("[[{key}]]"),
        ("system", "policy") => return "[policy]".into(),
        (_, "cores") => "2",
        (_, "board") => r#""virt""#,
        (_, "switch_margin") => r#""20us""#,
        (_, "program") => r#""main.c""#,
        (_, "identifier") => "1",
        (_, "memory") => r#""1MiB""#,
        (_, "stack" | "console_buffer") => r#""64KiB""#,
        (_, "may_set_schedule" | "cycle_counter") => "true",
        (_, "devices") => r#"["gpio"]"#,
        (_, "on_fault") => r#""cold_start""#,
        (_, "major_frame") => r#""20ms""#,
        (_, "windows") => r#"[{ core = 0, partition = "NAME", start = "0ms", duration = "5ms" }]"#,
        (_, "periods") => r#"{ NAME = "10ms" }"#,
        (_, "core" | "vcpu") => "0",
        (_, "start" | "duration") => r#""5ms""#,
        (_, "mode") => r#""sampling""#,
        (_, "source") => r#""PARTITION.PORT""#,
        (_, "destinations") => r#"["PARTITION.PORT"]"#,
        (_, "max_message_size") => "64",
        (_, "max_messages") => "16",
        (_, "when_full") => r#""overwrite""#,
        (_, "allow") => r#"["FROM -> TO"]"#,
        (_, "isolate") => r#"[{ from = "NAME", to = "NAME", except_through = ["NAME"] }]"#,
        (_, "except_through") => r#"["NAME"]"#,
        ("on_fault", _) => r#""stop""#,
        ("periods", _) => r#""10ms""#,
        _ => r#""NAME""#,
    };
    format!("{key} = {value}")
}
