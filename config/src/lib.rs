//! Parses and validates `system.toml`, giving a [`System`] or every mistake with its place.
#![forbid(unsafe_code)]

mod board_fit;
mod budget;
mod colours;
mod describe;
mod device;
mod device_fit;
mod diagnostic;
mod encoding;
mod flush;
mod footprint;
mod guest;
pub mod keys;
pub mod limits;
pub mod names;
mod pcie;
mod period;
mod read;
mod region;
mod schema;
mod sharing;
mod source;
mod supervision;
mod system;
pub mod units;

pub use colours::{ColourGrant, Colours};
pub use describe::split_recoveries;
pub use device::{DeclaredDevice, interrupt_lines, shares_page};
pub use diagnostic::{Diagnostic, Rejection, Severity, is_unprintable, printable};
pub use guest::Guest;
pub use pcie::{DmaGrant, Pcie};
pub use period::{Shortest, least_time};
pub use read::FILE_NAME;
pub use region::{RegionGrant, SharedRegion};
pub use schema::schema;
pub use sharing::ChannelPart;
pub use source::{MAX_FILE_SIZE, Source};
pub use supervision::Supervised;
pub use system::*;
