//! No text makes the parser panic or hang, and nothing that it accepts overflows a later stage.

use fastrand::Rng;
use picore::explore::Options;
use picore::limits::{NAME_LENGTH, SOURCE_BYTES, STATEMENTS};

use crate::generator::random_model;
use crate::{examples, explore, explore_with, model, quickly, verify};

const ODDITIES: &[&str] = &[
    "\0",
    "\u{feff}",
    "\r",
    "\u{202e}",
    "é",
    "𝔵",
    "′",
    "∀",
    "//",
    "9223372036854775807",
    "-9223372036854775807",
    "0..9223372036854775807",
    "99999999999999999999",
    "none",
    "some",
    "_",
    "int",
    "option",
    "INSTANCE",
    "'",
    "(",
    "[",
    "{",
];

/// Words, and single characters of anything else.
fn pieces(text: &str) -> Vec<String> {
    let code = text.lines().flat_map(|line| [line.split("//").next().unwrap_or(""), "\n"]);
    let characters: Vec<char> = code.flat_map(str::chars).collect();
    let kind = |c: &char| (c.is_alphanumeric() || *c == '_', ":=<>~.?!".contains(*c));
    let joined = |a: &char, b: &char| kind(a) == kind(b) && kind(a) != (false, false);
    characters.chunk_by(joined).map(String::from_iter).collect()
}

fn mangle(rng: &mut Rng, mut pieces: Vec<String>) -> String {
    for _ in 0..rng.usize(1..4) {
        let (at, from) = (rng.usize(..pieces.len()), rng.usize(..pieces.len()));
        let span = from..pieces.len().min(from + rng.usize(1..12));
        // A piece of the same shape often leaves a text that reaches the type checker.
        let shape = |it: &str| it.chars().next().map(|c| (c.is_lowercase(), c.is_numeric()));
        let similar = pieces[from..].iter().find(|it| shape(it) == shape(&pieces[at])).cloned();
        match rng.u8(..10) {
            0 => pieces[at].clear(),
            1 => pieces[span].fill(String::new()),
            2 => pieces[at] = pieces[span].concat(),
            3 => pieces[at] = ODDITIES[rng.usize(..ODDITIES.len())].into(),
            4 => pieces[at].push(rng.char(..)),
            5 => pieces.truncate(at + 1),
            _ => pieces[at] = similar.unwrap_or_default(),
        }
    }
    pieces.concat()
}

/// Whether the text is a model. If it is, it is also explored a little.
fn survives(text: &str) -> bool {
    let attempt = || match picore::parse(text) {
        Ok(model) => {
            // Enumerating such a range takes the whole limit of effort.
            if !text.contains("..9223372036854775807") {
                let _ = explore_with(&model, &Options { max_states: 12, ..Options::default() });
            }
            true
        }
        Err(error) => {
            let lines = 1 + text.matches(['\n', '\r']).count();
            assert!((1..=lines).contains(&(error.place.line as usize)) && error.place.column > 0);
            false
        }
    };
    std::panic::catch_unwind(attempt).unwrap_or_else(|_| panic!("on this text:\n{text}"))
}

#[test]
fn mangled_and_random_text_is_refused_with_a_place_or_accepted() {
    let examples = examples::all().into_iter().map(|example| example.source);
    let seeds: Vec<_> = examples.chain((0..20).map(random_model)).map(|it| pieces(&it)).collect();
    let rng = &mut Rng::with_seed(653);
    let mut accepted = 0;
    for seed in seeds.iter().cycle().take(4000) {
        accepted += usize::from(survives(&mangle(rng, seed.clone())));
        let words = (0..rng.usize(..30)).map(|_| &*seed[rng.usize(..seed.len())]);
        survives(&words.collect::<Vec<_>>().join(" "));
        let bytes: Vec<u8> = (0..rng.usize(..30)).map(|_| rng.u8(..)).collect();
        survives(&String::from_utf8_lossy(&bytes));
    }
    assert!((200..3000).contains(&accepted), "{accepted} were accepted");
}

const PRELUDE: &str = "RECORD R { f: int }  VAR x: int := 0  VAR r: R := R { f := 0 }
    VAR m: int -> int := [_: int => 0]  DEF twice(n: int): int = n + n
    DOMAINS bool  POLICY _ ~> _  VIEW _: x, r, m\n";

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    let numbered = |level: usize| open.replace('#', &level.to_string());
    (0..depth).map(numbered).collect::<String>() + core + &close.repeat(depth)
}

fn in_event(declarations: &str, body: &str) -> String {
    format!("{PRELUDE}{declarations}\nEVENT E DOMAIN true THEN {body} END SYSTEM E")
}

/// Each way to nest, as a model of a given depth.
const NESTINGS: &[fn(usize) -> String] = &[
    |n| in_event("", &format!("x := {}", nest("(", "x", ")", n))),
    |n| in_event("", &format!("x := {}", nest("- ", "x", "", n))),
    |n| in_event("", &format!("x := {}", nest("", "x", " + x", n))),
    |n| in_event("", &format!("x := {}", nest("(", "x", &(" + x".repeat(20) + ")"), n))),
    |n| in_event("", &format!("x := {}", nest("twice(", "x", ")", n))),
    |n| in_event("", &format!("x := {}", nest("m[", "x", "]", n))),
    |n| in_event("", &format!("m := {}", nest("", "m", "[x := 1]", n))),
    |n| in_event("", &format!("x := {}", nest("IF x = # THEN 1 ELSE ", "x", "", n))),
    |n| in_event("", &format!("x := {}", nest("LET v# = x IN ", "x", "", n))),
    |n| in_event("", &format!("x := {}", nest("MATCH x WITH _ => ", "x", " END", n))),
    |n| in_event("", &format!("r := r {{ {} }}", "f := 1, ".repeat(n))),
    |n| in_event("", &format!("r := r{}", format!("{{ {} }}", "f := 1, ".repeat(100)).repeat(n))),
    |n| in_event("", &nest("IF x = 0 THEN ", "SKIP", " END", n)),
    |n| in_event("", &nest("WHILE x != x DO ", "SKIP", " END", n)),
    |n| in_event("", &nest("ATOM ", "SKIP", " END", n)),
    |n| in_event("", &nest("NONDT v#: 0..0 THEN ", "SKIP", " END", n)),
    |n| in_event("", &format!("IF x = 1 THEN SKIP {} END", "ELSIF x = 2 THEN SKIP ".repeat(n))),
    |n| in_event("", &format!("ATOM {} END", "x := x + x; ".repeat(n))),
    |n| in_event("", &format!("ATOM {} END", "m[x] := m[1]; ".repeat(n))),
    |n| in_event(&format!("INVARIANT {}", nest("NOT NOT ", "true", "", n)), "SKIP"),
    |n| in_event(&format!("INVARIANT {}", nest("FORALL v#: 0..0 :: ", "true", "", n)), "SKIP"),
    |n| {
        in_event(
            &format!("INVARIANT FORALL {} :: true", nest("v#: 0..0, ", "w: bool", "", n)),
            "SKIP",
        )
    },
    |n| in_event(&format!("INVARIANT {} IS _", nest("some(", "x", ")", n)), "SKIP"),
    |n| in_event(&format!("VAR o: {} := none", nest("option<", "bool", "> ", n)), "SKIP"),
    |n| in_event(&format!("VIEW _: {}", nest("WHERE x = # :: ", "x", "", n)), "SKIP"),
    |n| {
        let chain = (0..n).map(|i| format!("DEF d{}: int = d{i} + 1\n", i + 1));
        in_event(&format!("DEF d0: int = x\n{}", chain.collect::<String>()), &format!("x := d{n}"))
    },
    |n| {
        let chain = (0..n).map(|i| format!("RECORD T{} {{ inner: T{i} }}\n", i + 1));
        in_event(&format!("TYPE T0 = bool\n{} VAR t: T{n}", chain.collect::<String>()), "SKIP")
    },
];

/// The deepest model of a kind that is accepted. One level more is refused by a stated limit.
fn deepest(nesting: fn(usize) -> String) -> String {
    let depths: Vec<usize> = (1..=STATEMENTS).collect();
    let depth = depths.partition_point(|&depth| picore::parse(&nesting(depth)).is_ok());
    let error = picore::parse(&nesting(depth + 1)).expect_err(&nesting(1));
    assert!(depth > 0 && error.message.contains("limit"), "{error}\n{}", nesting(depth + 1));
    nesting(depth)
}

#[test]
fn the_deepest_models_overflow_no_stack() {
    for nesting in NESTINGS {
        let source = deepest(*nesting);
        let model = model(&source);
        assert_ne!(verify(&model, &quickly()).obligations.len(), 0);
        let report = explore(&model);
        assert!(report.verdicts.values().all(|verdict| verdict.holds()), "{source}");
        assert!(picore::parse(&nesting(1200)).unwrap_err().message.contains("limit"));
    }
}

#[test]
fn a_text_that_would_take_too_much_time_or_memory_is_refused() {
    let list =
        |count: usize, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    let wide = list(60, &|i| format!("{} -> ", nest("option<", "bool", "> ", 60 - i))) + "bool";
    let big_view =
        format!("VIEW _: WHERE {} true :: {{ {} }}\n", "x = 0 AND ".repeat(200), "x, ".repeat(900));
    for (text, limit) in [
        (" ".repeat(SOURCE_BYTES + 1), "1048576 bytes"),
        ("(".repeat(SOURCE_BYTES / 8).replacen('(', "AXIOM ", 1), "limit of 64"),
        (format!("SORT {}", "s".repeat(NAME_LENGTH + 1)), "limit of 255"),
        (
            "DEF d0: int = 1 ".to_owned()
                + &list(30, &|i| format!("DEF d{}: int = d{i} + d{i} ", i + 1)),
            "1000000 terms",
        ),
        (
            "TYPE T0 = bool ".to_owned()
                + &list(30, &|i| format!("RECORD T{} {{ a: T{i}, b: T{i} }} ", i + 1)),
            "limit of 4096",
        ),
        (format!("{PRELUDE} VAR w: {wide} VIEW _: {} w", "w, ".repeat(20_000)), "4000000 steps"),
        (PRELUDE.to_owned() + &big_view.repeat(20), "4000000 steps"),
        (
            "CORES int EVENT E THEN SKIP END ".to_owned()
                + &list(9000, &|i| format!("SYSTEM @ {i}: E ")),
            "4000000 steps",
        ),
        (
            "SORT S EVENT E THEN SKIP END SYSTEM E INSTANCE SORT S = 999999999999 END".into(),
            "65536",
        ),
    ] {
        let error = picore::parse(&text).unwrap_err();
        assert!(error.message.contains(limit), "{error}");
    }
}
