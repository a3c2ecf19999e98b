use bulkhead_config::{Source, System};

use crate::{CLASSIC, MODERN, XTRATUM, edited, imported, refused};

#[test]
fn another_dialect_is_named() {
    for (xml, name) in [
        ("<SystemDescription name='x'/>", "XtratuM"),
        ("<Module><CoreOS/></Module>", "Wind River"),
        ("<Module xmlns='urn:acme'><Partitions><Partition/></Partitions></Module>", "unknown"),
        ("<Module><Partitions><Partition name='a'/></Partitions></Module>", "unknown dialect"),
        ("<Channels xmlns='http://www.fentiss.com/xngChannelsXml'/>", "only one of the files"),
        ("<html/>", "unknown dialect, with the root <html>"),
        ("name = 'flight'", "not XML"),
    ] {
        assert!(refused(xml).contains(name), "{xml}");
    }
}

#[test]
fn entities_are_never_loaded() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    let doctype = format!("<!DOCTYPE m SYSTEM \"{path}\" [<!ENTITY e SYSTEM \"{path}\">]>\n<ARINC");
    let declared = edited("<ARINC", &doctype);
    assert!(imported(&declared).toml.contains("the DOCTYPE: nothing that it names is loaded"));
    for place in ["oops", "gauge_main"] {
        let refusal = refused(&declared.replace(place, "&e;"));
        assert!(refusal.contains("never loaded") && !refusal.contains("quick-xml"), "{refusal}");
    }
}

#[test]
fn each_bad_value_is_shown_at_its_place() {
    let refusal = refused(&edited("0x40000", "lots").replace("\" 0.0580\"", "\"0,058\""));
    assert!(
        refusal.contains("module.xml:27:38: error: SizeBytes=\"lots\" is not a size"),
        "{refusal}"
    );
    assert!(refusal.contains("module.xml:37:72: error: MajorFrameSeconds=\"0,058\" is ambiguous"));
    assert!(
        refused(&edited("0.002000001", "0.0020000001")).contains("finer than a whole nanosecond")
    );
    assert!(
        refused(&edited("PartitionName=\"gauge\" P", "PartitionName=\"gage\" P"))
            .contains("`gage`")
    );
}

#[test]
fn what_check_would_refuse_is_shown_in_the_xml() {
    let refusal = refused(&edited("0.002000001", "0.001"));
    let expected = "module.xml:45:7: error: on core 0, this window overlaps the one on line 39";
    assert!(refusal.starts_with(expected), "{refusal}");
}

#[test]
fn broken_or_outsize_xml_is_refused() {
    assert!(refused(&edited("</ARINC_653_Module>", "")).contains("ends before <ARINC_653_Module>"));
    assert!(refused(&edited("</Source>", "</Sauce>")).contains("not well-formed"));
    assert!(refused(&"<a>".repeat(100_000)).contains("nesting passes the limit of 64"));
    assert!(refused(&edited("gauge_main", &"x".repeat(9000))).contains("limit of 8192 bytes"));
    let attributes: String = (0..200).map(|n| format!(" a{n}=''")).collect();
    assert!(refused(&format!("<a{attributes}/>")).contains("limit of 128 attributes"));
}

#[test]
fn mangled_xml_imports_as_a_valid_system_or_is_refused() {
    let pieces = ["", "0", "-", "18446744073709551615", "é", "&", "<", "\"", " ", ";"];
    let mut seed: usize = 1;
    let mut below = |bound: usize| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) % bound
    };
    let mut accepted = 0;
    for round in 0..600 {
        let mut parts: Vec<_> = [CLASSIC, MODERN, XTRATUM][round % 3].split('"').collect();
        for _ in 0..2 {
            let (value, other) = (below(parts.len() / 2) * 2 + 1, below(parts.len() / 2) * 2 + 1);
            parts[value] = [parts[other], pieces[below(pieces.len())]][below(2)];
        }
        if let Ok(import) = bulkhead_import::import(&Source::new("m.xml", &parts.join("\""))) {
            System::parse("system.toml", &import.toml).unwrap();
            accepted += 1;
        }
    }
    assert!((50..550).contains(&accepted), "{accepted}");
}
