//! Seeded random models, small enough to explore.
//!
//! A model mostly reads and writes as its policy allows, and slips now and then. Many are therefore
//! secure, and the rest are only just not, which is where an unsound proof would show.

mod events;

use fastrand::Rng;

pub fn random_model(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let slip = [0.0, 0.05, 0.15, 0.4][rng.usize(..4)];
    let mut writer = Writer { rng, slip, text: String::new(), readable: vec![], cells: vec![] };
    match writer.rng.u8(..12) {
        0..5 => writer.fixed_domains(),
        5..8 => writer.scheduled_domains(),
        8..10 => writer.chosen_domains(),
        _ => writer.specification_only(),
    }
    writer.text
}

/// Something that holds 0 or 1.
#[derive(Clone)]
struct Cell {
    name: String,
    /// The domains that see it, and those that may change it, as bits.
    readers: u8,
    writers: u8,
}

/// What the event in hand may use.
#[derive(Default)]
struct Scope {
    reads: Vec<String>,
    writes: Vec<String>,
    /// Everything of either kind, allowed or not.
    all_reads: Vec<String>,
    all_writes: Vec<String>,
    has_local: bool,
    lock: Option<String>,
}

struct Writer {
    rng: Rng,
    /// The chance that a choice ignores the policy.
    slip: f64,
    text: String,
    /// Constants, which anything may read.
    readable: Vec<String>,
    cells: Vec<Cell>,
}

const EVERYONE: u8 = u8::MAX;

impl Writer {
    fn chance(&mut self, probability: f64) -> bool {
        self.rng.f64() < probability
    }

    fn pick<T: AsRef<str>>(&mut self, choices: &[T]) -> String {
        choices[self.rng.usize(..choices.len())].as_ref().into()
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text += line.as_ref();
        self.text.push('\n');
    }

    fn variable(&mut self, name: &str, readers: u8, writers: u8) {
        let initial = self.pick(&[" := 0", " := 0", " := 1", ""]);
        self.line(format!("VAR {name}: 0..1{initial}"));
        self.cells.push(Cell { name: name.into(), readers, writers });
    }

    /// For each domain, those that it may influence.
    fn policy(&mut self, names: &[&str]) -> Vec<u8> {
        let mut influences: Vec<u8> = (0..names.len()).map(|domain| 1 << domain).collect();
        for (from, to) in (0..names.len()).flat_map(|a| (0..names.len()).map(move |b| (a, b))) {
            if from != to && self.chance(if to == from + 1 { 0.7 } else { 0.15 }) {
                self.line(format!("POLICY {} ~> {}", names[from], names[to]));
                influences[from] |= 1 << to;
            }
        }
        influences
    }

    fn fixed_domains(&mut self) {
        let names = &["A", "B", "C"][..self.rng.usize(2..=3)];
        self.line(format!("ENUM Level = {}\nDOMAINS Level", names.join(" | ")));
        let has_constant = self.chance(0.15);
        if has_constant {
            self.line("CONST c: 0..2\nAXIOM c != 2");
            self.readable.push("c".into());
        }
        let influences = self.policy(names);
        for (owner, name) in ["x", "y", "z"].iter().enumerate().take(names.len()) {
            let readers = 1 << owner | influences[owner] & self.rng.u8(..);
            let may_write = |domain: &usize| influences[*domain] & readers == readers;
            let writers = (0..names.len()).filter(may_write).map(|domain| 1 << domain).sum();
            self.variable(name, readers, writers);
        }
        for (domain, name) in names.iter().enumerate() {
            let seen = self.cells.iter().filter(|cell| cell.readers & 1 << domain != 0);
            let seen: Vec<String> = seen.map(|cell| cell.name.clone()).collect();
            self.line(format!("VIEW {name}: {}", seen.join(", ")));
            if self.chance(0.1) {
                let (gate, item) = (self.pick(&seen), self.any_cell());
                self.line(format!("VIEW {name}: WHERE {gate} = 1 :: {item}"));
            }
            if self.chance(0.05) {
                let item = if self.chance(0.5) { self.pick(&seen) } else { self.any_cell() };
                self.line(format!("OBSERVE {name}: {item}"));
            }
        }
        let lock_owner = self.chance(0.3).then(|| self.rng.usize(..names.len()));
        if let Some(owner) = lock_owner {
            self.line(format!("VAR lock: bool := false\nVIEW {}: lock", names[owner]));
        }
        self.line("CORES 0..1");
        let mut events = Vec::new();
        for index in 0..self.rng.usize(2..=3) {
            let domain = if self.chance(0.7) { index } else { self.rng.usize(..3) } % names.len();
            let mut scope = self.scope(1 << domain);
            if lock_owner.is_some_and(|owner| owner == domain || self.chance(self.slip)) {
                scope.lock = Some("lock".into());
            }
            events.push(self.event(index, &format!("DOMAIN {}", names[domain]), scope, 0.04));
        }
        self.system(&events, 0.04);
        if has_constant {
            let value = self.rng.u8(..2);
            self.line(format!("INSTANCE CONST c = {value} END"));
        }
    }

    /// A scheduler chooses the partition of each core, or of both, and so the domain of its events.
    fn scheduled_domains(&mut self) {
        self.line("ENUM Level = S | P(0..1)\nDOMAINS Level\nPOLICY S ~> P(_)");
        let influences = self.policy(&["P(0)", "P(1)"]);
        let shared = self.chance(0.4);
        let cur = if shared { "cur" } else { "cur[k]" };
        self.line(match shared {
            true => "VAR cur: 0..1 := 0",
            false => "VAR cur: 0..1 -> 0..1 := [k: 0..1 => k]",
        });
        self.line("VAR own: 0..1 -> 0..1 := [_: 0..1 => 0]\nVIEW S: cur\nVIEW P(p): own[p]");
        if self.chance(0.4) {
            self.line("VIEW P(_): cur");
        }
        let outbox = if influences == [3, 3] { EVERYONE } else { 0 };
        self.cells = vec![
            Cell { name: format!("own[{cur}]"), readers: EVERYONE, writers: EVERYONE },
            Cell { name: format!("own[1 - {cur}]"), readers: 0, writers: outbox },
            Cell { name: "own[1]".into(), readers: 0, writers: (influences[0] & 2) * 127 },
            Cell { name: cur.into(), readers: EVERYONE, writers: 0 },
        ];
        self.line("CORES 0..1");
        if !shared && self.chance(0.8) {
            self.line("RELY @ k: cur'[k] = cur[k]");
        }
        let target = if !shared && self.chance(self.slip) { "cur[1 - k]" } else { cur };
        self.line(format!("EVENT E0 @ k DOMAIN S THEN {target} := 1 - {target} END"));
        let mut events = vec!["E0".to_owned()];
        for index in 1..self.rng.usize(2..=3) {
            let scope = self.scope(2);
            events.push(self.event(index, &format!("DOMAIN P({cur})"), scope, 0.0));
        }
        self.cells.retain(|cell| cell.name == "own[1]");
        self.system(&events, 0.04);
    }

    /// A secret chooses the domain of an event, which can then pass on which domain it is. The
    /// policy may let the secret reach those domains directly, only through a guard, or not at all.
    fn chosen_domains(&mut self) {
        self.line("ENUM Level = High | Guard | Helper(0..1) | Low\nDOMAINS Level");
        let influences = self.policy(&["High", "Guard", "Helper(_)", "Low"]);
        self.variable("h", EVERYONE, 0);
        self.variable("l", 0, EVERYONE);
        self.line("VIEW Low: l\nCORES 0..1");
        for (bit, name) in [(1, "High"), (2, "Guard"), (4, "Helper(_)")] {
            if influences[0] & bit != 0 && self.chance(0.6) {
                self.line(format!("VIEW {name}: h"));
            }
        }
        let mut events = vec![self.event(0, "DOMAIN Helper(h)", self.scope(1), 0.0)];
        if self.chance(0.7) {
            self.line("EVENT Keep(v: 0..1) DOMAIN High THEN h := v END");
            events.push("Keep".into());
        }
        if self.chance(0.3) {
            let value = if self.chance(0.5) { "1 - h" } else { "l" };
            self.line(format!("EVENT Pick DOMAIN Guard THEN h := {value} END"));
            events.push("Pick".into());
        }
        // On one core, the secret cannot change while the helper's event runs.
        match self.chance(0.7) {
            true => self.line(format!("SYSTEM @ 0: {{ {} }}", events.join(", "))),
            false => self.system(&events, 0.0),
        }
    }

    /// No domains, and claims of every kind.
    fn specification_only(&mut self) {
        for name in &["x", "y", "z"][..self.rng.usize(2..=3)] {
            self.variable(name, EVERYONE, EVERYONE);
        }
        self.line("CORES 0..1");
        if self.chance(0.3) {
            let (core, rely) = (self.rng.u8(..2), self.relation());
            self.line(format!("RELY @ {core}: {rely}"));
        }
        let mut events = Vec::new();
        for index in 0..self.rng.usize(1..=3) {
            let mut scope = self.scope(1);
            scope.writes = vec![self.any_cell()];
            events.push(self.event(index, "", scope, 0.15));
        }
        self.system(&events, 0.2);
    }

    fn any_cell(&mut self) -> String {
        self.cells[self.rng.usize(..self.cells.len())].name.clone()
    }

    fn scope(&self, domain: u8) -> Scope {
        let names = |allowed: &dyn Fn(&Cell) -> u8| -> Vec<String> {
            let cells = self.cells.iter().filter(|cell| allowed(cell) & domain != 0);
            cells.map(|cell| cell.name.clone()).collect()
        };
        Scope {
            reads: [names(&|cell| cell.readers), self.readable.clone()].concat(),
            writes: names(&|cell| cell.writers),
            all_reads: names(&|_| EVERYONE),
            all_writes: names(&|_| EVERYONE),
            ..Scope::default()
        }
    }

    /// `claims` is the chance of each kind of claim.
    fn system(&mut self, events: &[String], claims: f64) {
        let mut cores: [Vec<&str>; 2] = Default::default();
        for (index, event) in events.iter().enumerate() {
            let core = if self.chance(0.7) { index % 2 } else { self.rng.usize(..2) };
            cores[core].push(event);
            if self.chance(0.2) {
                cores[1 - core].push(event);
            }
        }
        let ends = self.chance(claims * 2.0);
        for (core, events) in cores.iter().enumerate().filter(|(_, events)| !events.is_empty()) {
            let system = match events.split_first() {
                _ if ends => events.join("; "),
                Some((first, rest @ [_, ..])) if self.chance(0.2) => {
                    format!("{first}; {{ {} }}", rest.join(", "))
                }
                _ => format!("{{ {} }}", events.join(", ")),
            };
            self.line(format!("SYSTEM @ {core}: {system}"));
        }
        if self.chance(claims) {
            let invariant = self.predicate();
            self.line(format!("INVARIANT {invariant}"));
        }
        let mut clauses = self.clauses(claims / 2.0, &["PRE", "RELY", "GUARANTEE"]);
        clauses += &self.clauses(if ends { 0.7 } else { 0.0 }, &["POST"]);
        if !clauses.is_empty() {
            self.line(format!("SPEC{clauses} END"));
        }
    }
}
