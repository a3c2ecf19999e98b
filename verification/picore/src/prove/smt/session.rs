//! One solver, which keeps the facts that successive queries share.

use std::io;
use std::mem;
use std::process::Command;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use super::process::Process;
use super::script::Script;
use super::terms::{Literal, Term, Terms};
use crate::prove::{Options, Solver};

/// Z3 counts its time limit in 32 bits of milliseconds.
const LONGEST: Duration = Duration::from_secs(1_000_000);

const SETTINGS: &str =
    "(set-option :global-declarations true)\n(set-option :produce-models true)\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Gives up after a fixed amount of work, however busy the machine is, and knows nothing of
    /// nonlinear arithmetic.
    Quick,
    /// Uses all the time that it is given.
    Patient,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Satisfiable,
    Unsatisfiable,
    Unknown,
    TimedOut,
    Failed(String),
}

pub struct Session<'o> {
    options: &'o Options,
    effort: Effort,
    process: Option<Process>,
    script: Script,
    /// The formula at each level of the solver's stack, and whether it has its exact meaning.
    levels: Vec<(Term, bool)>,
}

impl<'o> Session<'o> {
    pub fn new(options: &'o Options, effort: Effort) -> Self {
        Session { options, effort, process: None, script: Script::default(), levels: Vec::new() }
    }

    pub fn start(&mut self) -> io::Result<()> {
        if self.process.is_none() {
            self.process = Some(Process::start(&mut self.command())?);
            self.script = Script::new(SETTINGS, self.effort == Effort::Quick);
            self.levels.clear();
        }
        Ok(())
    }

    /// The solver has a time limit of its own, so that it pauses even if this process is suspended.
    fn command(&self) -> Command {
        let limit = self.options.timeout.min(LONGEST).as_millis() + 1000;
        let mut command = Command::new(self.options.program());
        match self.options.solver {
            Solver::Z3 => command.args(["-in", "-smt2", &format!("-t:{limit}")]),
            Solver::Cvc5 => {
                command.args(["--lang=smt2", "--incremental", &format!("--tlimit-per={limit}")])
            }
        };
        command.args(match (self.options.solver, self.effort) {
            (Solver::Z3, _) => None,
            (Solver::Cvc5, Effort::Quick) => Some("--rlimit-per=200000"),
            (Solver::Cvc5, Effort::Patient) => Some("--mbqi"),
        });
        command
    }

    /// Whether the formulas can all hold.
    pub fn check(&mut self, terms: &Terms, formulas: &[Term], timeout: Duration) -> Answer {
        if let Err(error) = self.start() {
            return Answer::Failed(format!("could not be started: {error}"));
        }
        let shared =
            self.levels.iter().zip(formulas).take_while(|(old, new)| old.0 == **new).count();
        if shared < self.levels.len() {
            self.script.text.push_str(&format!("(pop {})\n", self.levels.len() - shared));
        }
        self.levels.truncate(shared);
        for &formula in &formulas[shared..] {
            self.script.text.push_str("(push 1)\n");
            self.levels.push((formula, self.script.assert(terms, formula)));
        }
        self.script.text.push_str(match (self.options.solver, self.effort) {
            // Left on, the limit would be for the whole session.
            (Solver::Z3, Effort::Quick) => {
                "(set-option :rlimit 1000000)\n(check-sat)\n(set-option :rlimit 0)\n"
            }
            _ => "(check-sat)\n",
        });
        let answer = match self.exchange(timeout).as_deref().map(str::trim) {
            Ok("sat") if self.levels.iter().all(|level| level.1) => return Answer::Satisfiable,
            Ok("sat") => return Answer::Unknown,
            Ok("unsat") => return Answer::Unsatisfiable,
            Ok("unknown") => Answer::Unknown,
            Ok(error) if error.contains("max. resource limit exceeded") => Answer::Unknown,
            Ok(other) => Answer::Failed(format!("answered `{other:.200}`")),
            Err(RecvTimeoutError::Timeout) => Answer::TimedOut,
            Err(RecvTimeoutError::Disconnected) => Answer::Failed("ended with no answer".into()),
        };
        // A solver that gave up may be in any state.
        self.process = None;
        answer
    }

    /// The values of some constants, just after [`Answer::Satisfiable`].
    pub fn values(&mut self, terms: &Terms, constants: &[Term]) -> Option<Vec<Literal>> {
        if constants.is_empty() {
            return Some(Vec::new());
        }
        let names: Vec<String> = constants.iter().map(|&it| Script::name(terms, it)).collect();
        self.script.text.push_str(&format!("(get-value ({}))\n", names.join(" ")));
        let values = self.exchange(self.options.timeout).ok().and_then(|it| parse(&it, &names));
        if values.is_none() {
            self.process = None;
        }
        values
    }

    /// Sends the script so far, and reads one word or one balanced list.
    fn exchange(&mut self, timeout: Duration) -> Result<String, RecvTimeoutError> {
        let process = self.process.as_ref().ok_or(RecvTimeoutError::Disconnected)?;
        process.send(mem::take(&mut self.script.text));
        let deadline = Instant::now() + timeout.min(LONGEST);
        let (mut reply, mut opened, mut closed) = (String::new(), 0, 0);
        loop {
            let line = process.line(deadline)?;
            opened += line.matches('(').count();
            closed += line.matches(')').count();
            reply = reply + " " + &line;
            if opened <= closed || line.starts_with("(error") {
                return Ok(reply);
            }
        }
    }
}

/// Puts declarations and assertions in any logic to a fresh solver. If they can hold, this also gives
/// its reply to `(get-value (wanted))`.
pub fn ask(options: &Options, script: &str, wanted: &str) -> (Answer, Option<String>) {
    let mut session = Session::new(options, Effort::Patient);
    if let Err(error) = session.start() {
        return (Answer::Failed(format!("could not be started: {error}")), None);
    }
    session.script.text = format!("(set-option :produce-models true)\n{script}");
    let answer = session.check(&Terms::new(), &[], options.timeout);
    if answer != Answer::Satisfiable || wanted.is_empty() {
        return (answer, None);
    }
    session.script.text = format!("(get-value ({wanted}))\n");
    (answer, session.exchange(options.timeout).ok())
}

fn parse(reply: &str, names: &[String]) -> Option<Vec<Literal>> {
    let mut words = reply.split(['(', ')', ' ', '\t', '\r']).filter(|word| !word.is_empty());
    let value = |name: &String| {
        words.next().filter(|word| word == name)?;
        Some(match words.next()? {
            "false" => Literal::Choice(0),
            "true" => Literal::Choice(1),
            "-" => Literal::Int(-words.next()?.parse::<i128>().ok()?),
            word => match word.split_once('_') {
                Some((_, index)) => Literal::Choice(index.parse().ok()?),
                None => Literal::Int(word.parse().ok()?),
            },
        })
    };
    names.iter().map(value).collect()
}
