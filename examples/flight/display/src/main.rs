//! Shows what the aircraft and the autopilot are doing. It has no port to send on.
#![no_std]
#![no_main]

mod chart;

use a653rs::partition;
use a653rs::prelude::PartitionExt;

bulkhead_sdk::entry!(main);

fn main() {
    display::Partition.run()
}

#[partition(bulkhead_sdk::Bulkhead)]
mod display {
    use a653rs_postcard::prelude::*;
    use bulkhead_sdk::println;
    use messages::{AirData, Command};

    use crate::chart;

    /// On the simulation's clock.
    const SECONDS_PER_ROW: f32 = 5.0;

    #[sampling_in(name = "air_data", msg_size = "16B", refresh_period = "100ms")]
    struct AirDataIn;

    #[sampling_in(name = "command", msg_size = "12B", refresh_period = "100ms")]
    struct CommandIn;

    #[queuing_in(name = "notices", msg_size = "80B", msg_count = 8, discipline = "FIFO")]
    struct Notices;

    #[start(cold)]
    fn cold_start(mut ctx: start::Context) {
        ctx.create_air_data_in().unwrap();
        ctx.create_command_in().unwrap();
        ctx.create_notices().unwrap();
        ctx.create_plot().unwrap().start().unwrap();
        ctx.create_announce().unwrap().start().unwrap();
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
    fn plot(ctx: plot::Context) {
        let mut rows = 0;
        loop {
            if let Ok((_, air)) = ctx.air_data_in.unwrap().recv_type::<AirData>()
                && let Ok((_, command)) = ctx.command_in.unwrap().recv_type::<Command>()
                && air.time >= rows as f32 * SECONDS_PER_ROW
            {
                if rows == 0 {
                    chart::print_heading();
                }
                chart::print_row(&air, &command);
                rows = (air.time / SECONDS_PER_ROW) as u32 + 1;
            }
            ctx.periodic_wait().unwrap();
        }
    }

    #[aperiodic(
        time_capacity = "Infinite",
        stack_size = "16KiB",
        base_priority = 2,
        deadline = "Soft"
    )]
    fn announce(ctx: announce::Context) {
        let mut room = [0; 80];
        loop {
            let (text, overflowed) =
                ctx.notices.unwrap().receive(&mut room, SystemTime::Infinite).unwrap();
            if overflowed {
                println!("some notices were lost");
            }
            println!("autopilot: {}", text.escape_ascii());
        }
    }
}
