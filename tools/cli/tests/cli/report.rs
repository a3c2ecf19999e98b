//! `report`

use std::fs;

use bulkhead_test_kit::Shape;

use crate::{Ran, TWO_PARTITIONS, bulkhead, command, new_system, scratch, system};

/// The page. With no tools, the report has neither a solver nor a compiler.
fn report(folder: &str, name: &str, has_tools: bool) -> String {
    let (output, mut command) = (scratch(name).join("page.html"), command());
    if !has_tools {
        command.env("PATH", folder);
    }
    Ran::of(command.args(["report", folder, "-o"]).arg(&output)).succeeded();
    let page = fs::read_to_string(output).unwrap();
    for outside in ["<script", "<img", "<link", "src=", "http:", "https:", "NaN"] {
        assert!(!page.contains(outside), "the page has {outside}");
    }
    page
}

#[test]
fn a_proved_system_shows_its_theorem_assumptions_and_exact_memory() {
    let page = report(new_system("c"), "report proved", true);
    for part in [
        "Flow policy proved",
        "noninterference_r",
        "Write_Sampling_Message",
        "speculation",
        "As the image for virt lays it out",
        "0x40080000",
        "sensor → display: allowed; by sampling",
    ] {
        assert!(page.contains(part), "the page lacks {part}");
    }
    assert!(!page.contains("edge leak") && !page.contains("result refuted"));
}

#[test]
fn a_leak_is_red_and_missing_programs_leave_an_estimate() {
    let text = TWO_PARTITIONS.replace("sensor -> control", "control -> sensor");
    let page = report(&system("leaky", &text), "report leaky", true);
    for part in [
        "Not secure",
        "Write_Sampling_Message breaks LRE",
        "edge leak p0 p1",
        "edge unused p1 p0",
        "An estimate for virt, since some programs are missing",
        "The machine code of the kernel for virt is not proved, since some programs are missing",
        "data, stacks and heap",
    ] {
        assert!(page.contains(part), "the page lacks {part}");
    }
}

#[test]
fn a_coloured_system_shows_its_colours_and_who_still_shares_them() {
    let text = TWO_PARTITIONS.replacen("[[partition]]", "[[partition]]\ncache_colours = [1, 2]", 1);
    let page = report(&system("coloured", &text), "report coloured", false);
    for part in ["through cache colours 1-2", "uses the channel from", " in colours 0, 3-15"] {
        assert!(page.contains(part), "the page lacks {part}");
    }
}

#[test]
fn without_a_solver_nothing_is_called_proved_and_names_stay_text() {
    let hostile = "</title></style><script>alert('&')</script>";
    let text = TWO_PARTITIONS.replace("\"pair\"", &format!("\"{hostile}\""));
    let file = scratch("hostile").join("<img onerror=\"x\">.toml");
    fs::write(&file, text).unwrap();
    let page = report(file.to_str().unwrap(), "report hostile", false);
    assert!(page.contains("&lt;/title&gt;&lt;/style&gt;&lt;script&gt;alert('&amp;')"));
    assert!(page.contains("&lt;img onerror=&quot;x&quot;&gt;.toml"));
    assert!(page.contains("Not proved: z3") && !page.contains("Flow policy proved"));
}

#[test]
fn the_fewest_and_the_most_partitions_are_drawn() {
    let shape = Shape { cores: 4, partitions: 64, channels: 200, schedules: 2, ..Shape::default() };
    let page = report(&system("most", &shape.system(1)), "report most", false);
    assert_eq!(page.matches("class=\"node p").count(), 64);
    assert!(page.contains("class=\"matrix\""));

    let alone = "name = 'one'\ncores = 1\n[[partition]]\nname = 'p'\n[[schedule]]\nname = 's'\n\
        major_frame = '1ms'\nwindows = [{ core = 0, partition = 'p', start = '0ms', duration = '1ms' }]";
    assert!(
        report(&system("fewest", alone), "report fewest", false).contains("No flow is allowed")
    );
}

#[test]
fn the_page_never_replaces_the_system() {
    let file = system("replace", TWO_PARTITIONS) + "/system.toml";
    assert_eq!(bulkhead(&["report", &file, "-o", &file]).status, 2);
    assert_eq!(fs::read_to_string(file).unwrap(), TWO_PARTITIONS);
}
