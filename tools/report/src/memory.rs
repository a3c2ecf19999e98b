//! The memory map.

use bulkhead_config::units::Size;
use bulkhead_config::{Colours, System};
use maud::{Markup, html};

use crate::block::{Block, row_height};
use crate::{colour, label};

const WIDTH: f64 = 1100.0;

pub struct MemoryMap {
    /// Which board it is for and how exact it is, or why there is no map.
    pub caption: String,
    /// In order of address.
    pub regions: Vec<Region>,
}

pub struct Region {
    pub address: u64,
    pub size: u64,
    /// If it has these, its pages are scattered from `address` on.
    pub colours: Option<Colours>,
    /// The partitions that have it mapped. None has the kernel's.
    pub reachable_by: Vec<usize>,
    pub contents: String,
}

pub(crate) fn section(system: &System, map: &MemoryMap) -> Markup {
    html! {
        p { (map.caption) }
        @if !map.regions.is_empty() {
            @if system.is_coloured() {
                p { "Coloured pages are scattered, and the address is that of the first." }
            } @else {
                (bar(system, &map.regions))
                @if system.partitions.len() > 1 {
                    p.quiet { "No partition has cache colours, so all share the whole last-level cache." }
                }
            }
            details open[map.regions.len() <= 24] {
                summary { (map.regions.len()) " regions" }
                table {
                    tr { th { "Physical address" } th.number { "Size" } th { "Reachable by" } th { "Contents" } }
                    @for region in &map.regions {
                        tr {
                            td { code { (format!("{:#010x}", region.address)) } }
                            td.number { (Size(region.size)) }
                            td {
                                @for &partition in &region.reachable_by { (label(system, partition)) " " }
                                @if region.reachable_by.is_empty() { "the kernel" }
                            }
                            td {
                                (region.contents)
                                @if let Some(colours) = region.colours { span.quiet { " in " (colours) } }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// To scale, with neighbours of one owner as one block.
fn bar(system: &System, regions: &[Region]) -> Markup {
    let start = regions.iter().map(|region| region.address).min().unwrap_or(0);
    let end = regions.iter().map(|region| region.address + region.size).max().unwrap_or(0);
    let x = |address: u64| WIDTH * (address - start) as f64 / (end - start).max(1) as f64;
    let name = |owners: &[usize]| match owners {
        [] => "kernel",
        &[owner] => &system.partitions[owner].name,
        _ => "shared",
    };
    let are_one = |one: &Region, next: &Region| {
        one.reachable_by == next.reachable_by && one.address + one.size == next.address
    };
    let blocks = regions.chunk_by(are_one).map(|run| {
        let last = &run[run.len() - 1];
        (&run[0].reachable_by[..], run[0].address, last.address + last.size)
    });
    let row = row_height(blocks.clone().map(|(owner, from, to)| (name(owner), x(to) - x(from))));
    html! {
        svg.wide viewBox={ "0 0 " (WIDTH) " " (row + 20.0) } role="img" aria-label="Memory by owner" {
            rect.idle width=(WIDTH) height=(row) {}
            @for (owner, from, to) in blocks {
                (Block {
                    corner: (x(from), 0.0),
                    size: (x(to) - x(from), row),
                    fill: owner.first().copied().map_or("#c9ced6".into(), colour),
                    name: name(owner),
                    details: format!("{} at {from:#x}", Size(to - from)),
                })
            }
            text.quiet y=(row + 12.0) { (format!("{start:#x}")) }
            text.quiet.ending x=(WIDTH) y=(row + 12.0) { (format!("{end:#x}")) }
        }
    }
}
