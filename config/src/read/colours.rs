//! `cache_colours`

use super::reader::{Field, Reader};
use crate::{ColourGrant, Colours};

pub(super) fn read<'a>(reader: &mut Reader<'a>, field: Option<Field<'a>>) -> Option<ColourGrant> {
    let mut colours = Colours::default();
    for item in reader.counted_list(field, usize::MAX) {
        let Some(colour) = reader.number(item) else { continue };
        if colours.contains(colour) {
            reader.error(item.span(), format!("colour {colour} is listed twice"), "remove one");
        }
        colours = colours | Colours::from_iter([colour]);
    }
    let place = reader.place(field?.span());
    (!colours.is_empty()).then_some(ColourGrant { place, colours })
}
