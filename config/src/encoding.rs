//! Works out how a text file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(crate) struct Decoded {
    pub text: String,
    /// Nothing in the file says which code page it is in.
    pub guessed: bool,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    let certain = |text| Decoded { text, guessed: false };
    let mut decoded = match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => certain(utf32(rest, u32::from_le_bytes)?),
        [0, 0, 0xFE, 0xFF, rest @ ..] => certain(utf32(rest, u32::from_be_bytes)?),
        [0xFF, 0xFE, rest @ ..] => certain(strictly(UTF_16LE, rest)?),
        [0xFE, 0xFF, rest @ ..] => certain(strictly(UTF_16BE, rest)?),
        _ => match (unmarked_utf16(bytes), str::from_utf8(bytes)) {
            (Some(encoding), _) => certain(strictly(encoding, bytes)?),
            (None, Ok(text)) => certain(text.to_owned()),
            (None, Err(_)) => match declared_by_xml(bytes) {
                Some(encoding) => certain(strictly(encoding, bytes)?),
                None => Decoded { text: code_page(bytes), guessed: true },
            },
        },
    };
    // Old DOS tools end a file with Ctrl-Z, and an interrupted save can pad it with zeros.
    decoded.text.truncate(decoded.text.trim_end_matches(['\x1a', '\0']).len());
    if decoded.text.contains('\0') {
        return Err("this is not a text file: it holds zero bytes".into());
    }
    Ok(decoded)
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, String> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.map(String::from).ok_or_else(|| damaged(encoding.name()))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, String> {
    let characters = bytes.chunks(4).map(|four| char::from_u32(unit(four.try_into().ok()?)));
    characters.collect::<Option<_>>().ok_or_else(|| damaged("UTF-32"))
}

fn damaged(encoding: &str) -> String {
    format!("the file starts as {encoding} text, but is cut short or damaged")
}

/// The formats read here are mostly ASCII, which in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(4096)];
    let zeros = |first| sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let mostly = |many: usize, few: usize| many > sample.len() / 8 && many > few * 4;
    let (even, odd) = (zeros(0), zeros(1));
    [(mostly(odd, even), UTF_16LE), (mostly(even, odd), UTF_16BE)]
        .into_iter()
        .find_map(|(likely, encoding)| likely.then_some(encoding))
}

/// The legacy encoding that `<?xml … encoding="…"?>` names.
fn declared_by_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(256)]);
    let declaration = start.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes())
        .filter(|&encoding| encoding != UTF_8 && encoding.is_ascii_compatible())
}

/// Keeps whatever is valid UTF-8, because a file edited on two machines can hold both.
fn code_page(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}
