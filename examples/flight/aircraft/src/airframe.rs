//! A light aircraft's motion in pitch, at a constant speed and for small angles.

use messages::AirData;

/// The integration step, in seconds.
const STEP: f32 = 0.02;
const SPEED: f32 = 70.0;
/// How fast the flight path bends, for each radian of angle of attack.
const LIFT: f32 = 1.2;
/// Pitch acceleration from the angle of attack, the pitch rate and the elevator.
const STABILITY: f32 = -4.0;
const DAMPING: f32 = -2.5;
const AUTHORITY: f32 = 3.0;

/// When the aircraft flies into a storm, which costs it its generator.
const STORM_TIME: f32 = 53.0;
const DOWNDRAUGHT: f32 = 18.0;

#[derive(Default)]
pub struct Airframe {
    steps: u64,
    altitude: f32,
    flight_path: f32,
    pitch: f32,
    pitch_rate: f32,
}

impl Airframe {
    pub fn level_at(altitude: f32) -> Self {
        Self { altitude, ..Self::default() }
    }

    pub fn fly_until(&mut self, time: f32, elevator: f32) {
        while self.time() < time {
            let attack = self.pitch - self.flight_path;
            let moment = STABILITY * attack + DAMPING * self.pitch_rate + AUTHORITY * elevator;
            self.pitch_rate += STEP * moment;
            self.pitch += STEP * self.pitch_rate;
            self.flight_path += STEP * LIFT * attack;
            self.altitude += STEP * self.climb_rate();
            self.steps += 1;
        }
    }

    pub fn air_data(&self) -> AirData {
        AirData {
            time: self.time(),
            altitude: self.altitude,
            climb_rate: self.climb_rate(),
            bus_voltage: if self.is_in_storm() { 24.0 } else { 28.0 },
        }
    }

    fn time(&self) -> f32 {
        self.steps as f32 * STEP
    }

    fn is_in_storm(&self) -> bool {
        self.time() >= STORM_TIME
    }

    fn climb_rate(&self) -> f32 {
        SPEED * self.flight_path - if self.is_in_storm() { DOWNDRAUGHT } else { 0.0 }
    }
}
