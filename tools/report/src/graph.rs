//! The flow graph: named boxes for a few partitions, and a ring of dots for many.

use std::f64::consts::{PI, TAU};

use bulkhead_config::System;
use maud::{Markup, PreEscaped, html};

use crate::flows::{Edges, Kind};
use crate::{colour, rounded, text_width};

type Point = (f64, f64);

const BOX_HALF_HEIGHT: f64 = 15.0;

pub(crate) fn boxes(system: &System, edges: &Edges) -> Markup {
    let count = system.partitions.len();
    let half_width = |index: usize| text_width(&system.partitions[index].name) / 2.0 + 12.0;
    let widest = (0..count).map(half_width).fold(0.0, f64::max);
    let across = f64::max(170.0, widest * (1.2 + count as f64 / 5.0));
    let down = if count > 2 { 30.0 + 17.0 * count as f64 } else { 0.0 };
    let centre = |index| on_ellipse(angle(index, count), across, down);
    let curve = |from, to| {
        let (start, end) = (centre(from), centre(to));
        // Each bends to its own left, so that the two directions part.
        let bend = if edges.contains_key(&(to, from)) { 22.0 } else { 0.0 };
        let (dx, dy) = direction(start, end);
        let control = ((start.0 + end.0) / 2.0 + dy * bend, (start.1 + end.1) / 2.0 - dx * bend);
        let leave = |index, centre: Point| {
            let (dx, dy) = direction(centre, control);
            let reach =
                f64::min((half_width(index) + 3.0) / dx.abs(), (BOX_HALF_HEIGHT + 3.0) / dy.abs());
            (centre.0 + dx * reach, centre.1 + dy * reach)
        };
        [leave(from, start), control, leave(to, end)]
    };
    let node = |index: usize| {
        let ((x, y), half) = (centre(index), half_width(index));
        html! {
            rect x=(rounded(x - half)) y=(rounded(y - BOX_HALF_HEIGHT)) width=(rounded(2.0 * half))
                height=(2.0 * BOX_HALF_HEIGHT) rx="6" fill=(colour(index)) {}
            text.centred x=(rounded(x)) y=(rounded(y)) { (system.partitions[index].name) }
        }
    };
    let extent = |axis: &dyn Fn(usize) -> (f64, f64)| {
        (0..count).map(axis).fold((0.0, 0.0), |(low, high): Point, (at, half)| {
            (low.min(at - half - 10.0), high.max(at + half + 10.0))
        })
    };
    let (left, right) = extent(&|index| (centre(index).0, half_width(index)));
    let (top, bottom) = extent(&|index| (centre(index).1, BOX_HALF_HEIGHT));
    draw(system, edges, [left, top, right - left, bottom - top], curve, node)
}

pub(crate) fn ring(system: &System, edges: &Edges) -> Markup {
    let count = system.partitions.len();
    let radius = f64::max(170.0, 4.0 * count as f64);
    let at = |index, radius| on_ellipse(angle(index, count), radius, radius);
    let curve = |from: usize, to: usize| {
        let (start, end) = (at(from, radius - 8.0), at(to, radius - 8.0));
        // Drawn towards the centre, and one direction more than the other.
        let pull = if from < to { 0.62 } else { 0.5 };
        [start, ((start.0 + end.0) / 2.0 * pull, (start.1 + end.1) / 2.0 * pull), end]
    };
    let node = |index: usize| {
        let ((x, y), (label_x, label_y)) = (at(index, radius), at(index, radius + 11.0));
        let on_left = x < 0.0;
        let turn = angle(index, count).to_degrees() + if on_left { 180.0 } else { 0.0 };
        html! {
            circle cx=(rounded(x)) cy=(rounded(y)) r="7" fill=(colour(index)) {}
            text.ending[on_left] transform={
                "translate(" (rounded(label_x)) " " (rounded(label_y)) ") rotate(" (rounded(turn)) ")"
            } { (system.partitions[index].name) }
        }
    };
    let longest = system.partitions.iter().map(|one| text_width(&one.name)).fold(0.0, f64::max);
    let half = radius + longest + 16.0;
    draw(system, edges, [-half, -half, 2.0 * half, 2.0 * half], curve, node)
}

/// `curve` gives a quadratic curve's three points.
fn draw(
    system: &System,
    edges: &Edges,
    view: [f64; 4],
    curve: impl Fn(usize, usize) -> [Point; 3],
    node: impl Fn(usize) -> Markup,
) -> Markup {
    let [left, top, width, height] = view.map(rounded);
    let partitions = 0..system.partitions.len();
    let focus =
        partitions.clone().map(|n| format!(".graph:has(.node.p{n}:hover) .edge:not(.p{n})"));
    html! {
        style { (PreEscaped(focus.collect::<Vec<_>>().join(","))) "{opacity:.06}" }
        svg.graph viewBox={ (left) " " (top) " " (width) " " (height) } width=(width) role="img" aria-label="Flow graph" {
            @for kind in Kind::ALL {
                marker id=(kind.class()) class=(kind.class()) viewBox="0 0 10 10" refX="8" refY="5"
                    markerUnits="userSpaceOnUse" markerWidth="11" markerHeight="11" orient="auto" {
                    path d="M0 1L10 5L0 9z" {}
                }
                @for (&(from, to), edge) in edges.iter().filter(|(_, edge)| edge.kind() == kind) {
                    @let [start, control, end] = curve(from, to).map(|(x, y)| format!("{x:.1} {y:.1}"));
                    path class={ "edge " (kind.class()) " p" (from) " p" (to) }
                        d={ "M" (start) "Q" (control) " " (end) } marker-end={ "url(#" (kind.class()) ")" } {
                        title { (edge.describe(system, (from, to))) }
                    }
                }
            }
            @for index in partitions { g class={ "node p" (index) } { (node(index)) } }
        }
    }
}

/// Clockwise from the left.
fn angle(index: usize, count: usize) -> f64 {
    PI + TAU * index as f64 / count as f64
}

fn on_ellipse(angle: f64, across: f64, down: f64) -> Point {
    (across * angle.cos(), down * angle.sin())
}

fn direction(from: Point, to: Point) -> Point {
    let (dx, dy) = (to.0 - from.0, to.1 - from.1);
    (dx / dx.hypot(dy), dy / dx.hypot(dy))
}
