//! The manual's reference tables are made from the keys and the boards. `UPDATE_DOCS=1` writes them anew.

use std::path::Path;
use std::{env, fs};

use bulkhead_boards::{BOARDS, Board, Device};
use bulkhead_config::System;
use bulkhead_config::keys::{Absent, Key, Keys, SYSTEM, Value};
use bulkhead_config::units::{Size, Time};

/// Each of `tables` is a label, and what must stand between `<!-- LABEL -->` and `<!-- end -->`.
fn expect_in_page(page: &str, tables: impl IntoIterator<Item = (String, String)>) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs").join(page);
    let written = fs::read_to_string(&path).unwrap();
    let mut wanted = written.clone();
    for (label, table) in tables {
        let marker = format!("<!-- {label} -->\n");
        let found = wanted.find(&marker);
        let start =
            found.unwrap_or_else(|| panic!("add {marker}<!-- end -->\nto {page}")) + marker.len();
        let length = wanted[start..].find("<!-- end -->").unwrap();
        wanted.replace_range(start..start + length, &table);
    }
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, wanted).unwrap();
    } else {
        assert!(written == wanted, "{page} is out of date: run this test with UPDATE_DOCS=1");
    }
}

fn number(value: &Value, number: u64) -> String {
    match value {
        Value::Size(_) => Size(number).to_string(),
        Value::Time(_) => Time(number).to_string(),
        _ => number.to_string(),
    }
}

fn describe(value: &Value) -> String {
    match value {
        Value::Flag => "`true` or `false`".into(),
        Value::Integer(range) | Value::Size(range) | Value::Time(range) => {
            format!("{} to {}", number(value, *range.start()), number(value, *range.end()))
        }
        Value::Text | Value::Pattern(_) => "text".into(),
        Value::Name(bytes) => format!("text, up to {bytes} bytes"),
        Value::Word(words) => {
            words().iter().map(|word| format!("`\"{word}\"`")).collect::<Vec<_>>().join(", ")
        }
        Value::List(Value::Table(_), count) if *count.end() < usize::MAX => {
            format!("up to {} tables", count.end())
        }
        Value::List(Value::Table(_), _) => "list of tables".into(),
        Value::List(item, _) => format!("list of {}", describe(item)),
        Value::OneOrMore(item) => format!("{}, or a list", describe(item)),
        Value::Table(_) | Value::Map(_) => "table".into(),
        Value::Other(words, _) => (*words).into(),
    }
}

fn row(key: &Key) -> String {
    let default = match (key.absent, &key.value) {
        (Absent::Required, _) => "required".into(),
        (Absent::Nothing, Value::Flag) => "`false`".into(),
        (Absent::Nothing, _) => "none".into(),
        (Absent::Number(default), value) => number(value, default),
        (Absent::Derived(words), _) => words.into(),
    };
    format!("| `{}` | {} | {default} | {} |\n", key.name, describe(&key.value), key.meaning)
}

#[test]
fn the_manual_lists_every_key() {
    let table = |keys: &Keys| {
        let rows: String = keys.keys.iter().map(row).collect();
        let heading = "| Key | Value | Default | Meaning |\n|---|---|---|---|";
        (format!("keys: {}", keys.table), format!("{heading}\n{rows}"))
    };
    expect_in_page("configuration.md", SYSTEM.with_nested().into_iter().map(table));
}

/// Why `check` refuses to give each of these devices to a partition of its own.
fn refusal(board: &Board, devices: &[&Device]) -> Option<String> {
    let owner = |it: &&Device| format!("{{ name = '{0}', devices = ['{0}'] }},", it.name);
    let (name, owners) = (board.name, String::from_iter(devices.iter().map(owner)));
    let schedule = "schedule = [{ name = 's', major_frame = '1s', windows = [] }]";
    let text =
        format!("name = 's'\nboard = '{name}'\ncores = 1\npartition = [{owners}]\n{schedule}");
    let message = System::parse("s", &text).err()?.diagnostics.remove(0).message;
    Some(message.split_once("` ").unwrap().1.into())
}

fn device_row(board: &Board, device: &Device) -> String {
    let clashes = |other: &&Device| {
        *other != device
            && refusal(board, &[other]).is_none()
            && refusal(board, &[device, other]).is_some()
    };
    let tied: Vec<_> =
        board.devices.iter().filter(clashes).map(|it| format!("`{}`", it.name)).collect();
    let verdict = match refusal(board, &[device]) {
        Some(reason) => format!("No: it {reason}"),
        None if tied.is_empty() => "Yes".into(),
        None => format!("Yes, unless another partition has {}", tied.join(" or ")),
    };
    let interrupts: Vec<_> = device.interrupts.iter().map(u32::to_string).collect();
    format!(
        "| `{}` | {} | {} | {verdict} |\n",
        device.name,
        device.description,
        interrupts.join(", ")
    )
}

#[test]
fn the_manual_lists_every_board_and_device() {
    let section = |board: &Board| {
        let memory: u64 = board.memory.iter().map(|bank| bank.end - bank.start).sum();
        let rows: String = board.devices.iter().map(|it| device_row(board, it)).collect();
        format!(
            "### `{}`\n\nIt has {} cores and {} MiB of usable memory. Its default switch margin is {}.\n\n\
             | Name | Device | Interrupts | Can a partition own it? |\n|---|---|---|---|\n{rows}",
            board.name,
            board.cores.len(),
            memory >> 20,
            Time(board.switch_margin_ns),
        )
    };
    expect_in_page("devices.md", [("boards".into(), BOARDS.map(section).join("\n"))]);
}
