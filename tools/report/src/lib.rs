//! One self-contained HTML page for a design review. It has no script and loads nothing.
//!
//! The caller supplies the proof's results and the memory map, so drawing needs no solver.
#![forbid(unsafe_code)]

mod block;
mod flows;
mod graph;
mod matrix;
mod memory;
mod proof;
mod schedule;
mod tables;

use bulkhead_config::System;
use bulkhead_config::units::counted;
use bulkhead_debug::Usage;
use bulkhead_proof::Verification;
use maud::{DOCTYPE, Markup, PreEscaped, html};

pub use memory::{MemoryMap, Region};
pub use proof::MachineCode;

pub fn page(
    system: &System,
    proof: &Verification,
    machine_code: &MachineCode,
    memory: &MemoryMap,
    usage: Option<&Usage>,
) -> String {
    let file = system.path.file_name().unwrap_or_default().to_string_lossy();
    let mut sections = vec![
        ("Schedule", schedule::section(system)),
        ("Flows", flows::section(system, proof)),
        ("Memory", memory::section(system, memory)),
        ("Proof", proof::section(system, proof, machine_code)),
        ("Partitions", tables::partitions(system)),
        ("Channels", tables::channels(system)),
    ];
    sections.extend(tables::dma(system).map(|table| ("DMA", table)));
    sections.extend(usage.map(|usage| ("Usage", tables::usage(usage))));
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (system.name) ": Bulkhead report" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header {
                    h1 { (system.name) }
                    (proof::badges(proof))
                    nav { @for (title, _) in &sections { a href={ "#" (title) } { (title) } } }
                }
                p.quiet {
                    (counted(system.cores, "core")) ", "
                    (counted(system.partitions.len(), "partition")) " and "
                    (counted(system.channels.len(), "channel")) ", from " (file)
                    " by Bulkhead " (env!("CARGO_PKG_VERSION"))
                }
                (proof::findings(system, proof))
                @for (title, content) in &sections {
                    section id=(title) { h2 { (title) } (content) }
                }
            }
        }
    }
    .into_string()
}

/// A partition's colour throughout the page. None is red, which is kept for leaks.
fn colour(partition: usize) -> String {
    // A step that shares no factor with the range keeps neighbours far apart.
    let hue = 35 + (170 + partition * 101) % 265;
    format!("hsl({hue} 62% {}%)", [78, 70, 85][partition / 5 % 3])
}

/// A partition's name, beside its colour.
fn label(system: &System, partition: usize) -> Markup {
    html! {
        span.swatch style={ "background:" (colour(partition)) } {}
        (system.partitions[partition].name)
    }
}

/// A coordinate, to a precision that no screen shows.
fn rounded(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

/// Of a character of 12px monospace, the font of every label in a drawing.
const CHARACTER_WIDTH: f64 = 7.3;

fn text_width(text: &str) -> f64 {
    text.len() as f64 * CHARACTER_WIDTH
}
