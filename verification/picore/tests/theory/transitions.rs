//! The explorer's transitions, written as `Comparison/Numeric.v` writes its own.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use picore::model::{Pattern, Type};
use picore::semantics::{Action, Cause, Configuration, Instance, StateMachine, Value};

/// For each reachable configuration, each label with where it leads, or with `!` if it faults.
pub type Transitions = BTreeMap<String, BTreeSet<String>>;

pub fn initial(machine: &StateMachine) -> Vec<Configuration> {
    let mut all = Vec::new();
    let keep = |it| {
        all.push(it);
        Ok(())
    };
    machine.initial(keep).unwrap();
    all
}

/// `None` if there are more configurations than the limit. The environment takes no steps.
pub fn explore(machine: &StateMachine, limit: usize) -> Option<Transitions> {
    let mut stack = initial(machine);
    let mut seen: HashSet<Configuration> = stack.iter().cloned().collect();
    let mut transitions = Transitions::new();
    while let Some(from) = stack.pop() {
        let arrows = transitions.entry(configuration(machine, &from)).or_default();
        let visited = machine.attempts(&from, |attempt| {
            let label = label(&attempt.action);
            match attempt.successors {
                Ok(successors) => {
                    for to in successors.into_iter().map(|it| it.configuration) {
                        arrows.insert(format!("{label}~{}", configuration(machine, &to)));
                        stack.extend(seen.insert(to.clone()).then_some(to));
                    }
                }
                Err(halt) if halt.cause == Cause::Fault => {
                    arrows.insert(format!("{label}~!"));
                }
                Err(halt) => return Err(halt),
            }
            Ok(())
        });
        visited.unwrap();
        if seen.len() > limit {
            return None;
        }
    }
    Some(transitions)
}

/// Reads the lines of one model as `prelude.v` prints them.
pub fn parse(printed: &str) -> Transitions {
    let character = |digit: u64| match digit as i64 - 5 {
        -4 => "!".into(),
        -3 => "~".into(),
        -2 => " ".into(),
        number => characters(vec![number]),
    };
    let unpack = |word: &str| {
        let word: u64 = word.trim().parse().unwrap();
        (0..10)
            .rev()
            .map(move |place| word >> (6 * place) & 63)
            .filter(|&it| it != 0)
            .map(character)
    };
    let line = |(words, _): (&str, _)| {
        let line: String = words.split(';').flat_map(unpack).collect();
        let mut words = line.split(' ').map(String::from);
        (words.next().unwrap(), words.collect())
    };
    printed.split('[').skip(2).filter_map(|it| it.split_once(']')).map(line).collect()
}

pub fn number(value: &Value) -> i64 {
    value.as_int().or(value.as_bool().map(i64::from)).expect("an integer or a truth value")
}

pub fn cells(instance: &Instance, ty: &Type, value: &Value) -> Vec<i64> {
    let Type::Map(keys, _) = ty else { return vec![number(value)] };
    instance
        .values(keys)
        .unwrap()
        .map(|key| number(&instance.entry(value, &key).unwrap()))
        .collect()
}

fn characters(numbers: Vec<i64>) -> String {
    numbers.into_iter().map(|it| char::from(u8::try_from(48 + it).unwrap())).collect()
}

fn label(Action { occurs, core, event, arguments, .. }: &Action) -> String {
    let mut numbers = vec![i64::from(*occurs), *core as i64, *event as i64];
    numbers.extend(arguments.iter().map(number));
    characters(numbers)
}

fn configuration(machine: &StateMachine, Configuration { state, cores }: &Configuration) -> String {
    let (instance, model) = (machine.instance, machine.instance.model);
    let variables = model.variables.iter().zip(state);
    let mut numbers: Vec<i64> =
        variables.flat_map(|(variable, value)| cells(instance, &variable.ty, value)).collect();
    for (index, core) in (0..).zip(cores) {
        if let Some(running) = &core.running {
            numbers.extend([-1, running.event as i64]);
            numbers.extend(running.arguments.iter().map(number));
            numbers.push(running.point as i64);
            numbers.extend(running.locals.iter().map(number));
        }
        let is_elsewhere = |core: &Pattern| matches!(*core, Pattern::Int(it) if it != index);
        let system = model.systems.iter().find(|it| !is_elsewhere(&it.core));
        numbers.push((system.map_or(0, |it| it.first.len()) - core.started) as i64);
    }
    characters(numbers)
}
