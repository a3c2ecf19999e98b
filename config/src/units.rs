//! Times and sizes as people write them. Nothing passes through floating point, so all is exact.

use std::fmt;

/// Why a time or size could not be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnitError {
    /// Completes a sentence that starts with the value.
    pub problem: &'static str,
    pub hint: String,
}

const TIME_UNITS: [(&str, u64); 4] =
    [("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000), ("ns", 1)];
const SIZE_UNITS: [(&str, u64); 4] =
    [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10), ("B", 1)];
const TIME_HINT: &str = "write a time such as \"20ms\", \"1.5ms\", \"500us\" or \"0.002s\"";
const SIZE_HINT: &str = "write a size such as 4096, 0x1000, \"4KiB\" or \"1.5MiB\"";

fn fail<T>(problem: &'static str, hint: impl Into<String>) -> Result<T, UnitError> {
    Err(UnitError { problem, hint: hint.into() })
}

/// Nanoseconds, from the likes of `1.5ms`, `2 ms`, `500µs` or `0.002s`.
pub fn parse_time(text: &str) -> Result<u64, UnitError> {
    let (number, unit) = split_unit(text);
    let scale = match unit.to_lowercase().replace(['µ', 'μ'], "u").as_str() {
        "s" | "sec" => 1_000_000_000,
        "ms" | "msec" => 1_000_000,
        "us" | "usec" => 1_000,
        "ns" | "nsec" => 1,
        _ if number.is_empty() => return fail("is not a time", TIME_HINT),
        "" => {
            // Zero is the same in every unit.
            return match scaled(number, 1_000_000_000, TIME_HINT)? {
                0 => Ok(0),
                _ => fail("has no unit", format!("write \"{number}ms\", or use s, us or ns")),
            };
        }
        _ => return fail("is not in s, ms, us or ns", TIME_HINT),
    };
    scaled(number, scale, TIME_HINT)
}

/// Bytes, from the likes of `4096`, `0x1000` or `4KiB`.
pub fn parse_size(text: &str) -> Result<u64, UnitError> {
    let text = text.trim();
    if let Some(digits) = text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        let digits = digits.replace('_', "");
        if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            return fail("is not a hexadecimal number", SIZE_HINT);
        }
        return u64::from_str_radix(&digits, 16).or(fail("is too large", SIZE_HINT));
    }
    let (number, unit) = split_unit(text);
    let scale = match unit.to_lowercase().as_str() {
        _ if number.is_empty() => return fail("is not a size", SIZE_HINT),
        "" | "b" | "byte" | "bytes" => 1,
        "kib" => 1 << 10,
        "mib" => 1 << 20,
        "gib" => 1 << 30,
        "k" | "kb" | "m" | "mb" | "g" | "gb" => {
            let prefix = unit.chars().next().unwrap_or('K').to_ascii_uppercase();
            let hint =
                format!("write \"{number}{prefix}iB\" for powers of 1024, or give the bytes");
            return fail("is ambiguous: the unit can count in 1000s or in 1024s", hint);
        }
        _ => return fail("is not in B, KiB, MiB or GiB", SIZE_HINT),
    };
    if scale == 1 && number.contains('.') {
        return fail("is ambiguous: a point in a count of bytes can group thousands", SIZE_HINT);
    }
    scaled(number, scale, SIZE_HINT)
}

fn split_unit(text: &str) -> (&str, &str) {
    let text = text.trim();
    let number = text.trim_end_matches(char::is_alphabetic);
    (number.trim_end(), &text[number.len()..])
}

/// A decimal number, with an exponent or without, times `scale`. The product must be whole.
pub fn scaled(number: &str, scale: u64, hint: &str) -> Result<u64, UnitError> {
    if number.contains(',') {
        let problem = "is ambiguous: a comma can mark decimals or group thousands";
        return fail(problem, "write decimals with a point, and thousands with no separator");
    }
    let negative = number.starts_with(['-', '−']);
    let number = number.strip_prefix(['+', '-', '−']).unwrap_or(number).replace('_', "");
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((&number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    let well_formed = !digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit());
    let (true, Ok(exponent)) = (well_formed, exponent.parse::<i32>()) else {
        return fail("is not a number", hint);
    };
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(0);
    }
    if negative {
        return fail("is negative", hint);
    }
    let power =
        i64::from(exponent) + (digits.len() - significant.len()) as i64 - fraction.len() as i64;
    let ten_to_the = u32::try_from(power.unsigned_abs()).ok().and_then(|n| 10u128.checked_pow(n));
    let product = significant.parse::<u128>().ok().and_then(|n| n.checked_mul(scale.into()));
    let value = match product.zip(ten_to_the) {
        Some((product, factor)) if power >= 0 => product.checked_mul(factor),
        Some((product, divisor)) if product % divisor == 0 => Some(product / divisor),
        _ if power >= 0 => None,
        _ => return fail("is finer than a whole nanosecond or byte", "round it"),
    };
    value.and_then(|value| value.try_into().ok()).map_or(fail("is too large", hint), Ok)
}

/// Nanoseconds, shown exactly and as [`parse_time`] reads them: `1.5ms`.
#[derive(Clone, Copy, Debug)]
pub struct Time(pub u64);

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fitting = TIME_UNITS.into_iter().find(|&(_, scale)| self.0 >= scale);
        let (unit, scale) = fitting.unwrap_or(TIME_UNITS[1]);
        let places = scale.ilog10() as usize;
        let number = format!("{}.{:0places$}", self.0 / scale, self.0 % scale);
        formatter.pad(&format!("{}{unit}", number.trim_end_matches('0').trim_end_matches('.')))
    }
}

/// Bytes, shown exactly and as [`parse_size`] reads them: `64KiB`.
#[derive(Clone, Copy, Debug)]
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fits = |&(_, scale): &(&str, u64)| self.0 >= scale && self.0.is_multiple_of(scale);
        let (unit, scale) = SIZE_UNITS.into_iter().find(fits).unwrap_or(("B", 1));
        formatter.pad(&format!("{}{unit}", self.0 / scale))
    }
}

/// Of two numbers that are not zero. It is `u64::MAX` if it would be more.
pub fn least_common_multiple(one: u64, other: u64) -> u64 {
    let (mut divisor, mut rest) = (one, other);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (one / divisor).saturating_mul(other)
}

/// `1 core`, `2 cores`
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
