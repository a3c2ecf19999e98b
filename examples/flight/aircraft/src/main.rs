//! Simulates the aircraft: takes the autopilot's command and gives back air data.
#![no_std]
#![no_main]

mod airframe;

use a653rs::partition;
use a653rs::prelude::PartitionExt;

bulkhead_sdk::entry!(main);

fn main() {
    aircraft::Partition.run()
}

#[partition(bulkhead_sdk::Bulkhead)]
mod aircraft {
    use a653rs_postcard::prelude::*;
    use messages::Command;

    use crate::airframe::Airframe;

    /// The simulation runs this many times faster than the module's clock.
    const TIME_SCALE: f32 = 10.0;
    /// How many seconds the aircraft flies on one command. An emulator on a busy host misses whole
    /// windows, and the simulation then waits for the autopilot.
    const LONGEST_UNGUIDED: f32 = 1.0;

    #[sampling_out(name = "air_data", msg_size = "16B")]
    struct AirDataOut;

    #[sampling_in(name = "command", msg_size = "12B", refresh_period = "100ms")]
    struct CommandIn;

    #[start(cold)]
    fn cold_start(mut ctx: start::Context) {
        ctx.create_air_data_out().unwrap();
        ctx.create_command_in().unwrap();
        ctx.create_simulate().unwrap().start().unwrap();
    }

    #[start(warm)]
    fn warm_start(ctx: start::Context) {
        cold_start(ctx);
    }

    #[periodic(
        period = "20ms",
        time_capacity = "Infinite",
        stack_size = "16KiB",
        base_priority = 1,
        deadline = "Soft"
    )]
    fn simulate(ctx: simulate::Context) {
        let mut airframe = Airframe::level_at(1000.0);
        loop {
            if let Ok((_, command)) = ctx.command_in.unwrap().recv_type::<Command>() {
                let now = ctx.get_time().unwrap_duration().as_secs_f32() * TIME_SCALE;
                airframe.fly_until(now.min(command.time + LONGEST_UNGUIDED), command.elevator);
            }
            ctx.air_data_out.unwrap().send_type(airframe.air_data()).unwrap();
            ctx.periodic_wait().unwrap();
        }
    }
}
