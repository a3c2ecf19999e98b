//! A configuration that breaks an assumption of the proof has its routes named.

use bulkhead_boards::{BOARDS, Board, Exposure, RPI4, VIRT};
use bulkhead_proof::OpenRoute;

use crate::system;

/// `a` and `b` share a core, and `c` has its own. Each route, with the flows that are forbidden.
fn routes(board: &Board, top: &str, [a, b, c]: [&str; 3]) -> Vec<(String, Vec<[usize; 2]>)> {
    let system = system(&format!(
        "name = 'routes'\ncores = 2\n{top}\n\
         [[partition]]\nname = 'a'\n{a}\n[[partition]]\nname = 'b'\n{b}\n\
         [[partition]]\nname = 'c'\n{c}\n\
         [[schedule]]\nname = 's'\nmajor_frame = '2ms'\nwindows = [\n\
         {{ core = 0, partition = 'a', start = '0ms', duration = '1ms' }},\n\
         {{ core = 0, partition = 'b', start = '1ms', duration = '1ms' }},\n\
         {{ core = 1, partition = 'c', start = '0ms', duration = '2ms' }}]\n\
         [policy]\nallow = ['c -> a']"
    ));
    let describe = |route: &OpenRoute| (route.summary(&system), route.forbidden_flows(&system));
    OpenRoute::all(&system, board).iter().map(describe).collect()
}

#[test]
fn a_device_exposes_what_its_board_says() {
    let gpio = "devices = ['gpio']";
    let console =
        ("from `b` and `c` to `a` through the device `gpio` on rpi4".into(), vec![[1, 0]]);
    let bus = ("between `a` and `c` through the device `gpio` on rpi4".into(), vec![[0, 2]]);
    assert_eq!(routes(&RPI4, "", [gpio, "", "devices = ['spi0']"]), [console.clone(), bus]);
    let own_bus = ["devices = ['gpio', 'spi0']", "", "devices = ['system_timer']"];
    assert_eq!(routes(&RPI4, "", own_bus), [console]);
    assert_eq!(routes(&VIRT, "", [gpio, "devices = ['rtc']", ""]), []);
}

#[test]
fn the_cycle_counter_and_a_short_margin_join_the_partitions_of_one_core() {
    let counter = "cycle_counter = true";
    let route = "from `a` to `b` through the cycle counter (`cycle_counter`)";
    assert_eq!(routes(&VIRT, "", ["", counter, counter]), [(route.into(), vec![[0, 1]])]);

    let route = "between `a` and `b` through a short `switch_margin` on rpi4";
    let margin = "switch_margin = '10us'";
    assert_eq!(routes(&RPI4, margin, [""; 3]), [(route.into(), vec![[0, 1], [1, 0]])]);
    assert_eq!(routes(&VIRT, margin, [""; 3]), []);
}

#[test]
fn every_exposed_device_is_on_its_board() {
    for board in BOARDS.iter() {
        for exposure in board.devices.iter().flat_map(|device| device.exposes) {
            if let Exposure::Device(name) = exposure {
                assert!(board.device(name).is_some(), "{} has no {name}", board.name);
            }
        }
    }
}

#[test]
fn partitions_that_the_policy_separates_are_told_where_they_meet_in_a_cache() {
    let named = |top: &str, keys: [&str; 3]| -> Vec<String> {
        routes(&VIRT, top, keys).into_iter().map(|(summary, _)| summary).collect()
    };
    let apart = ["cache_colours = [0, 1]", "cache_colours = [2]", ""];
    let flush = "flush_on_switch = true";
    assert_eq!(named(flush, apart), [""; 0]);
    assert_eq!(named("", apart), ["between `a` and `b` through the caches of their core"]);
    assert_eq!(named(flush, [""; 3]), ["between `a`, `b` and `c` through cache colours 0-15"]);
    assert_eq!(
        named(flush, [apart[0], "", ""]),
        ["between `b` and `c` through cache colours 2-15"]
    );
    let overlapping = [apart[0], "cache_colours = [1, 2]", ""];
    assert_eq!(named(flush, overlapping), ["between `a` and `b` through cache colour 1"]);

    let supervising = ["cache_colours = [0]\nsupervises = ['b']", apart[1], apart[1]];
    assert!(
        named(flush, supervising).contains(&"between `a` and `c` through cache colour 2".into())
    );

    // Both readers use the writer's colours, and so meet each other there too.
    let region = "region = [{ name = 'r', size = 1, writers = ['b'], readers = ['a', 'c'] }]";
    let pairs = ["`a` and `b`", "`a` and `c`", "`b` and `c`"];
    let through_it = pairs.map(|pair| format!("between {pair} through cache colour 2"));
    assert_eq!(named(&format!("{flush}\n{region}"), apart), through_it);
    let channel = "channel = [{ mode = 'sampling', source = 'c.out', destinations = ['a.in'], \
        max_message_size = 8 }]";
    let backwards = ("between `a` and `c` through cache colours 3-15".into(), vec![[0, 2]]);
    assert_eq!(routes(&VIRT, &format!("{flush}\n{channel}"), apart), [backwards]);
}

#[test]
fn a_guest_that_only_reads_a_region_can_still_signal_through_it() {
    let region = "region = [{ name = 'r', size = 1, writers = ['b'], readers = ['a'] }]";
    let guest = "guest = { kernel = 'Image' }";
    let summary = "from `a` to `b` through the cache lines of memory that they share";
    assert_eq!(routes(&VIRT, region, [guest, "", ""]), [(summary.into(), vec![[0, 1]])]);
    assert_eq!(routes(&VIRT, region, ["", guest, guest]), []);
}

#[test]
fn the_sender_on_a_blocking_queue_meets_whoever_has_its_receivers_colours() {
    let colours = ["cache_colours = [0]", "cache_colours = [1]", "cache_colours = [1]"];
    let meets = |when_full: &str, shared: bool| {
        let top = format!(
            "flush_on_switch = true\nchannel = [{{ mode = 'queuing', source = 'a.out', \
             destinations = ['b.in'], max_message_size = 8, max_messages = 1, \
             when_full = '{when_full}', shared = {shared} }}]"
        );
        routes(&VIRT, &top, colours).iter().any(|it| it.0.starts_with("between `a` and `c`"))
    };
    for shared in [false, true] {
        assert_eq!([meets("block", shared), meets("overwrite", shared)], [true, false]);
    }
}
