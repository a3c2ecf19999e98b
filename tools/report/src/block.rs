//! A named rectangle in a row of them: a window, or a stretch of memory.

use maud::{Markup, Render, html};

use crate::{rounded, text_width};

const PLAIN_ROW: f64 = 32.0;
/// A narrower block has its name only in its tooltip.
const NARROWEST_NAMED: f64 = 9.5;

pub(crate) struct Block<'a> {
    pub corner: (f64, f64),
    pub size: (f64, f64),
    pub fill: String,
    pub name: &'a str,
    pub details: String,
}

/// Names that do not fit along their blocks stand upright, so the row must be tall enough.
pub(crate) fn row_height(names_and_widths: impl Iterator<Item = (impl AsRef<str>, f64)>) -> f64 {
    let upright = names_and_widths
        .filter(|(name, width)| !fits_along(name.as_ref(), *width) && *width >= NARROWEST_NAMED);
    upright.map(|(name, _)| text_width(name.as_ref()) + 8.0).fold(PLAIN_ROW, f64::max).ceil()
}

fn fits_along(name: &str, width: f64) -> bool {
    text_width(name) + 4.0 <= width
}

impl Render for Block<'_> {
    fn render(&self) -> Markup {
        let Self { corner: (x, y), size: (width, height), name, .. } = *self;
        let (centre, middle) = (rounded(x + width / 2.0), rounded(y + height / 2.0));
        html! {
            g {
                title { (name) ": " (self.details) }
                rect.outlined[width >= 4.0] x=(rounded(x)) y=(y) width=(rounded(width.max(0.8)))
                    height=(height) fill=(self.fill) {}
                @if fits_along(name, width) {
                    text.centred x=(centre) y=(middle) { (name) }
                } @else if width >= NARROWEST_NAMED {
                    text.centred transform={ "translate(" (centre) " " (middle) ") rotate(-90)" } { (name) }
                }
            }
        }
    }
}
