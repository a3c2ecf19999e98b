use std::fs;
use std::path::{Path, PathBuf};

use bulkhead_config::{MAX_FILE_SIZE, Place, Source, System};

use crate::EVERY_KEY;

fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("config").join(name);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn decoded(bytes: &[u8]) -> Result<String, String> {
    let source = Source::from_bytes(Path::new("file"), bytes).map_err(|why| why.to_string())?;
    Ok(source.text().into())
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).unwrap()).collect()
}

#[test]
fn every_way_of_saving_reads_the_same() {
    let windows = EVERY_KEY.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let (first, second) = EVERY_KEY.split_once("cores").unwrap();
    for (way, bytes) in [
        ("CRLF", windows.clone().into_bytes()),
        ("CR", EVERY_KEY.replace('\n', "\r").into_bytes()),
        ("byte-order mark", marked.clone().into_bytes()),
        ("UTF-16LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("unmarked UTF-16LE", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("unmarked UTF-16BE", windows.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-32", marked.chars().flat_map(|one| u32::from(one).to_le_bytes()).collect()),
        ("Windows-1252", latin1(&windows)),
        ("two editors", [latin1(first), format!("cores{second}").into_bytes()].concat()),
        ("Ctrl-Z", format!("{windows}\x1a").into_bytes()),
    ] {
        assert_eq!(decoded(&bytes).as_deref(), Ok(EVERY_KEY), "{way}");
    }
}

#[test]
fn a_declared_code_page_is_used_and_a_guessed_one_is_owned_up_to() {
    let xml = decoded(b"<?xml version='1.0' encoding='windows-1251'?><\xE4/>").unwrap();
    assert!(xml.ends_with("<д/>"));

    let folder = scratch("dossier été");
    fs::write(folder.join("system.toml"), latin1(EVERY_KEY)).unwrap();
    let system = System::load(&folder).unwrap();
    let [warning] = &system.warnings[..] else { panic!("{:?}", system.warnings) };
    assert!(warning.message.ends_with("read as Windows-1252: `café`"));
}

#[test]
fn a_syntax_error_that_comes_of_how_the_file_was_saved_says_so() {
    // In Shift JIS, the second byte of this name is a backslash.
    let folder = scratch("shift jis");
    fs::write(folder.join("system.toml"), b"name = \"\x95\x5C\x92\xA5\"\n").unwrap();
    assert!(System::load(&folder).unwrap_err().to_string().contains("the file is not UTF-8"));
    assert!(crate::errors(&format!("```toml\n{EVERY_KEY}```\n")).contains("Markdown code fence"));
}

#[test]
fn what_is_not_a_text_file_is_refused_with_the_cause() {
    assert!(
        decoded(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02").unwrap_err().contains("not a text")
    );
    assert!(decoded(b"\xFF\xFEa\0b").unwrap_err().contains("UTF-16LE text, but is cut short"));
    let refusal = |path: &Path| System::load(path).unwrap_err().to_string();
    assert!(refusal(Path::new("/dev/zero")).contains("a device or a pipe"));
    assert!(refusal(&scratch("empty")).contains("system.toml: error: there is no such file"));
    let huge = scratch("huge").join("system.toml");
    fs::File::create(&huge).unwrap().set_len(MAX_FILE_SIZE + 1).unwrap();
    assert!(refusal(&huge).contains("over the limit of 16MiB"));
    assert!(crate::errors("<?xml version='1.0'?>").contains("bulkhead import"));
}

#[test]
fn columns_count_characters() {
    let source = Source::new("file", &format!("a\r\n{}x\n", "é".repeat(1000)));
    assert_eq!(source.place(source.text().find('x').unwrap()), Place { line: 2, column: 1001 });
    assert_eq!(source.place(usize::MAX), Place { line: 3, column: 1 });
}
