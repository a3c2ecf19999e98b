//! What the sampling channels carry, in metres, seconds and radians.
//!
//! Postcard writes an `f32` as its four bytes, so `control.c` sees these as plain structures.
#![no_std]

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct AirData {
    /// On the simulation's clock.
    pub time: f32,
    pub altitude: f32,
    pub climb_rate: f32,
    pub bus_voltage: f32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Command {
    /// The time of the air data that this answers.
    pub time: f32,
    pub selected_altitude: f32,
    /// Positive raises the nose.
    pub elevator: f32,
}
