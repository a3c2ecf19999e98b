//! The flows as a table, which stays readable however many arrows the graph has.

use bulkhead_config::System;
use maud::{Markup, html};

use crate::flows::Edges;
use crate::text_width;

const CELL: usize = 14;

pub(crate) fn draw(system: &System, edges: &Edges) -> Markup {
    let longest = system.partitions.iter().map(|one| text_width(&one.name)).fold(0.0, f64::max);
    let margin = longest as usize + 10;
    let side = CELL * system.partitions.len();
    let at = |index: usize| margin + CELL * index;
    html! {
        svg.matrix viewBox={ "0 0 " (margin + side) " " (margin + side) } width=(margin + side)
            role="img" aria-label="Flows from each partition to each other" {
            @for (index, partition) in system.partitions.iter().enumerate() {
                @if index % 2 == 0 {
                    rect.band x=(margin) y=(at(index)) width=(side) height=(CELL) {}
                    rect.band x=(at(index)) y=(margin) width=(CELL) height=(side) {}
                }
                line.tick x1=(at(index)) y1=(at(index)) x2=(at(index + 1)) y2=(at(index + 1)) {}
                text.ending x=(margin - 6) y=(at(index) + CELL / 2) { (partition.name) }
                text transform={ "translate(" (at(index) + CELL / 2) " " (margin - 6) ") rotate(-90)" } {
                    (partition.name)
                }
            }
            @for (&(from, to), edge) in edges {
                rect class={ "cell " (edge.kind().class()) } x=(at(to) + 2) y=(at(from) + 2)
                    width=(CELL - 4) height=(CELL - 4) {
                    title { (edge.describe(system, (from, to))) }
                }
            }
        }
    }
}
