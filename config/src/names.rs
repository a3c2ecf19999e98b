//! What may be a name, and when two names are the same one.

use crate::is_unprintable;
use crate::limits::MAX_NAME_LENGTH;

/// Why `name` cannot be a partition's. It becomes a console label and a folder's name.
pub fn partition_name_problem(name: &str) -> Option<String> {
    if let Some(odd) = name.chars().find(|&c| !is_partition_character(c)) {
        Some(format!("holds `{odd}`, which is not an ASCII letter, a digit, `_` or `-`"))
    } else if name.starts_with('-') {
        Some("starts with `-`".into())
    } else if passes_for_kernel(name) {
        Some("could pass for the kernel's on the console".into())
    } else {
        text_problem(name, MAX_NAME_LENGTH)
    }
}

pub fn is_partition_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '-')
}

/// Why `name` cannot be a port's, a schedule's or a system's.
pub fn text_problem(name: &str, max_bytes: usize) -> Option<String> {
    if name.is_empty() {
        Some("is empty".into())
    } else if name.chars().any(is_unprintable) {
        Some("holds a control character".into())
    } else if name.len() > max_bytes {
        Some(format!("is {} bytes long, over the limit of {max_bytes}", name.len()))
    } else {
        None
    }
}

fn passes_for_kernel(name: &str) -> bool {
    let letters = name.to_ascii_lowercase().replace(['_', '-'], "");
    letters.replace(['1', 'i'], "l").replace('m', "rn") == "kernel"
}

/// Two partitions' names are confusable if they agree in either form: the first is what some file
/// systems and Cargo see, and the second what some fonts show.
pub fn partition_name_forms(name: &str) -> [String; 2] {
    let name = name.replace('-', "_");
    [name.to_ascii_lowercase(), name.replace(['1', 'I'], "l").replace('0', "O")]
}

/// Programs look ports and schedules up by this.
pub fn lookup_form(name: &str) -> String {
    name.to_ascii_lowercase()
}

/// The known word that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() > 2 * MAX_NAME_LENGTH {
        return None;
    }
    let word = word.to_lowercase();
    let close =
        known.into_iter().filter(|known| known.len() <= 2 * MAX_NAME_LENGTH).filter_map(|known| {
            let folded = known.to_lowercase();
            let distance = strsim::osa_distance(&word, &folded);
            let contained = word.len().min(folded.len()) >= 3
                && (folded.contains(&word) || word.starts_with(&folded));
            (distance <= word.len().max(folded.len()) / 3 || contained).then_some((distance, known))
        });
    close.min_by_key(|&(distance, _)| distance).map(|(_, known)| known)
}

/// A hint for a word that is not among `known`, which are the `plural`.
pub fn suggestion<'a>(
    word: &str,
    plural: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> String {
    match nearest(word, known.clone()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the {plural} are: {}", known.collect::<Vec<_>>().join(", ")),
    }
}
