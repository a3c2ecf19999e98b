//! Random events, with their claims and statements.

use super::{Scope, Writer};

impl Writer {
    pub(super) fn clauses(&mut self, chance: f64, kinds: &[&str]) -> String {
        let mut text = String::new();
        for kind in kinds {
            if self.chance(chance) {
                let is_relation = matches!(*kind, "RELY" | "GUARANTEE");
                let claim = if is_relation { self.relation() } else { self.predicate() };
                text += &format!(" {kind} {claim}");
            }
        }
        text
    }

    pub(super) fn predicate(&mut self) -> String {
        let (a, b, bit) = (self.any_cell(), self.any_cell(), self.rng.u8(..2));
        self.pick(&[format!("{a} = {bit}"), format!("{a} <= {b}"), format!("{a} + {b} != {bit}")])
    }

    pub(super) fn relation(&mut self) -> String {
        let (a, b) = (self.any_cell(), self.any_cell());
        self.pick(&[
            format!("{a}' = {a}"),
            format!("{a}' = {a} AND {b}' = {b}"),
            format!("{a}' >= {a}"),
            format!("{a}' = {a} OR {b} = 1"),
            format!("{a}' = {a} OR {b}' = {b}"),
            format!("{a}' != {b}"),
        ])
    }

    pub(super) fn event(
        &mut self,
        index: usize,
        domain: &str,
        mut scope: Scope,
        claims: f64,
    ) -> String {
        let name = format!("E{index}");
        let mut head = format!("EVENT {name}");
        if self.chance(0.35) {
            head += "(v: 0..1)";
            scope.reads.push("v".into());
        }
        head += &format!(" @ k {domain}");
        head += &self.clauses(claims, &["PRE", "RELY", "GUARANTEE", "POST"]);
        if self.chance(0.2) {
            head += &format!(" WHERE {}", self.condition(&scope));
        }
        if self.chance(0.3) {
            head += " LOCAL t: 0..1 := 0";
            scope.has_local = true;
            scope.reads.push("t".into());
            scope.writes.push("t".into());
        }
        let mut body = self.block(&scope, 2, claims);
        if let Some(lock) = &scope.lock {
            body = format!("AWAIT NOT {lock} THEN {lock} := true END; {body}; {lock} := false");
        }
        self.line(format!("{head} THEN\n  {body}\nEND"));
        name
    }

    fn block(&mut self, scope: &Scope, depth: u8, claims: f64) -> String {
        let first = self.statement(scope, depth, claims);
        let mut block = match self.rng.u8(..10) {
            // Steps that are all alike are how an event of several passes the atomic form.
            0 if depth == 2 => format!("{first}; {first}"),
            1..4 if depth == 2 => format!("{first}; {}", self.statement(scope, 1, claims)),
            4..8 if scope.has_local && depth == 2 => {
                format!("t := {}; {} := t", self.source(scope), self.target(scope))
            }
            _ => first,
        };
        if self.chance(claims) {
            // True on arrival, so all depends on its stability.
            let (target, bit) = (self.target(scope), self.rng.u8(..2));
            block = format!("{target} := {bit}; ASSERT {target} = {bit}; {block}");
        } else if self.chance(claims) {
            block += &format!("; ASSERT {}", self.predicate());
        }
        block
    }

    fn statement(&mut self, scope: &Scope, depth: u8, claims: f64) -> String {
        let inner = |this: &mut Self| this.block(scope, depth.saturating_sub(1), claims);
        let (test, simple) = (self.condition(scope), self.assignment(scope));
        match if depth == 0 { 0 } else { self.rng.u8(..22) } {
            0..7 => simple,
            7..10 => format!("IF {test} THEN {} ELSE {} END", inner(self), inner(self)),
            10..12 => format!("IF {test} THEN {simple} END"),
            12..14 => format!("ATOM IF {test} THEN {simple} END; {} END", self.assignment(scope)),
            14 => format!("AWAIT {test} THEN {simple} END"),
            15 => {
                let invariant = self.clauses(claims * 3.0, &["INVARIANT"]);
                format!("WHILE {test}{invariant} DO {} END", inner(self))
            }
            16 if scope.has_local => format!("WHILE t = 0 DO {simple}; t := 1 END"),
            17 => {
                let (target, value) = (self.target(scope), self.value(scope));
                let relation = self.pick(&["=", "=", "<=", ">"]);
                format!("NONDT n: 0..1 WHERE n {relation} {value} THEN {target} := n END")
            }
            18 => {
                let target = self.target(scope);
                format!("ATOM WHILE {target} = 0 DO {target} := 1; {simple} END END")
            }
            19 => format!("WHILE {test} DO SKIP END"),
            20 => format!("IF {test} THEN SKIP; SKIP END"),
            _ => {
                let (a, b) = (self.target(scope), self.target(scope));
                format!("{a}, {b} := {}, {}", self.value(scope), self.value(scope))
            }
        }
    }

    fn assignment(&mut self, scope: &Scope) -> String {
        match self.chance(0.08) {
            true => "SKIP".into(),
            false => format!("{} := {}", self.target(scope), self.value(scope)),
        }
    }

    fn target(&mut self, scope: &Scope) -> String {
        let slips = self.chance(self.slip / 2.0);
        self.pick(if slips { &scope.all_writes } else { &scope.writes })
    }

    fn source(&mut self, scope: &Scope) -> String {
        let slips = self.chance(self.slip);
        self.pick(if slips { &scope.all_reads } else { &scope.reads })
    }

    fn value(&mut self, scope: &Scope) -> String {
        let (a, b) = (self.source(scope), self.source(scope));
        match self.rng.u8(..30) {
            0..4 => "0".into(),
            4..10 => "1".into(),
            10..17 => a,
            17..25 => format!("1 - {a}"),
            25..27 => format!("({a} + {b}) % 2"),
            27..29 => format!("IF {a} = {b} THEN k ELSE 1"),
            // This one can fault.
            _ => format!("{a} + {b}"),
        }
    }

    fn condition(&mut self, scope: &Scope) -> String {
        match self.rng.u8(..4) {
            0 => format!("{} <= {}", self.source(scope), self.source(scope)),
            _ => format!("{} = {}", self.source(scope), self.rng.u8(..2)),
        }
    }
}
