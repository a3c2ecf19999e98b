use serde_json::{Value, json};

use crate::{TWO_PARTITIONS, bulkhead, system};

#[test]
fn it_draws_the_schedule_without_colour_in_a_pipe() {
    let ran = bulkhead(&["check", &system("check_text", TWO_PARTITIONS)]);
    assert_eq!((ran.status, ran.stderr.as_str()), (0, ""));
    let chart = "
  core 0 |A sensor AAAAAAA................................................|  25%
  core 1 |................................B control BBBBBBBBBBBBBBBBBBBBBB|  50%
";
    assert!(ran.stdout.contains(chart), "{}", ran.stdout);
}

#[test]
fn json_has_the_promised_shape() {
    let ran = bulkhead(&["check", &system("check_json", TWO_PARTITIONS), "--json"]);
    let summary: Value = serde_json::from_str(&ran.stdout).unwrap();
    for (pointer, expected) in [
        ("/name", json!("pair")),
        ("/cores", json!(2)),
        ("/partitions/1/name", json!("control")),
        ("/schedules/0/name", json!("cruise")),
        ("/schedules/0/major_frame_ns", json!(20_000_000)),
        (
            "/schedules/0/windows/0",
            json!({"core": 0, "partition": "sensor", "vcpu": 0, "start_ns": 0, "duration_ns": 5_000_000}),
        ),
        (
            "/channels/0",
            json!({"mode": "sampling", "source": "sensor.attitude",
                "destinations": ["control.attitude"], "max_message_size": 64}),
        ),
    ] {
        assert_eq!(summary.pointer(pointer), Some(&expected), "{pointer}");
    }
}

#[test]
fn mistakes_exit_2_and_come_as_json_too() {
    let text = TWO_PARTITIONS.replace("core = 1", "core = 2").replace("= 64", "= 0");
    let ran = bulkhead(&["check", &system("check_mistakes", &text), "--json"]);
    let summary: Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((ran.status, &summary["valid"]), (2, &json!(false)));
    assert_eq!([&summary["errors"][0]["column"], &summary["errors"][1]["line"]], [12, 23]);
    assert!(ran.stderr.contains("system.toml:16:12: error: there is no core 2"), "{}", ran.stderr);
}

#[test]
fn a_broken_policy_is_still_valid() {
    let text = TWO_PARTITIONS.replace("sensor -> control", "control -> sensor");
    assert_eq!(bulkhead(&["check", &system("check_policy", &text)]).status, 0);
}

#[test]
fn the_command_line_overrides_the_files_board() {
    let text = TWO_PARTITIONS.replace("program = \"sensor\"", "devices = [\"spi0\"]");
    let folder = system("check_board", &format!("board = \"virt\"\n{text}"));
    assert_eq!(bulkhead(&["check", &folder]).status, 2);
    assert!(
        bulkhead(&["check", &folder, "--board", "RPI4"])
            .stdout
            .starts_with("pair is valid for rpi4:")
    );
}

#[test]
fn it_counts_sampling_channels_and_the_kernels_own_memory() {
    let channel = |n| {
        format!(
            "[[channel]]\nmode='sampling'\nsource='sensor.s{n}'\ndestinations=['control.d{n}']\nmax_message_size='16KiB'\n"
        )
    };
    let with_memory =
        |size: &str| TWO_PARTITIONS.replace("program = \"sensor\"", &format!("memory = '{size}'"));
    for (text, words) in [
        (
            with_memory("900MiB") + &String::from_iter((0..1200).map(channel)),
            "need 958MiB, and rpi4 has 947MiB",
        ),
        (with_memory("946MiB"), "it needs 950 MiB or more, of 947 MiB"),
    ] {
        let folder = system("check_memory", &text);
        let ran = bulkhead(&["check", &folder, "--board", "rpi4"]);
        assert!(ran.status == 2 && ran.stderr.contains(words), "{}", ran.stderr);
        assert!(
            bulkhead(&["check", &folder])
                .succeeded()
                .contains("is valid for virt, virt-gicv3 and zcu102:")
        );
    }
}
