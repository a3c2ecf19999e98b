//! Says on the console why a `CREATE_*` or `START` failed, in a build with the feature `explain`.
//! Without it, these macros expand to nothing but the check itself.

/// Names the service that the locked runtime is in, until the end of the block.
macro_rules! attempt {
    ($service:literal, $name:expr) => {
        #[cfg(feature = "explain")]
        let _attempt = crate::explain::Attempt::begin($service, $name);
    };
}

/// Gives back a result. If that is an error within an [`attempt!`], it prints the reason too.
macro_rules! because {
    ($result:expr, $($reason:tt)+) => {{
        let result = $result;
        #[cfg(feature = "explain")]
        if let Err(error) = &result {
            crate::explain::refuse(error, format_args!($($reason)+));
        }
        result
    }};
}

/// Returns `$error` from the service unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $error:expr, $($reason:tt)+) => {
        because!(crate::apex::require($condition, $error), $($reason)+)?
    };
}

#[cfg(feature = "explain")]
pub use enabled::*;

#[cfg(feature = "explain")]
mod enabled {
    use core::fmt::{self, Arguments, Display};

    use a653rs::bindings::{ApexName, ErrorReturnCode};
    use bulkhead_abi::codes::ReturnCode;
    use bulkhead_abi::limits::MAX_VCPUS;

    use crate::{Console, info, kernel, println};

    /// Each virtual CPU uses its own, and sets it only inside a critical section.
    static mut ATTEMPTS: [Option<(&str, ApexName)>; MAX_VCPUS] = [None; _];

    fn replace(new: Option<(&'static str, ApexName)>) -> Option<(&'static str, ApexName)> {
        // SAFETY: see `ATTEMPTS`.
        unsafe { (&raw mut ATTEMPTS[kernel::vcpu() % MAX_VCPUS]).replace(new) }
    }

    pub struct Attempt;

    impl Attempt {
        pub fn begin(service: &'static str, name: ApexName) -> Self {
            replace(Some((service, name)));
            Self
        }
    }

    impl Drop for Attempt {
        fn drop(&mut self) {
            replace(None);
        }
    }

    /// The first reason that an attempt meets is the one that is printed.
    pub fn refuse(error: &ErrorReturnCode, reason: Arguments) {
        match replace(None) {
            Some((service, name)) if info::text(&name).is_empty() => report(service, error, reason),
            Some((service, name)) => {
                report(format_args!("{service} of {}", Quoted(&name)), error, reason);
            }
            None => {}
        }
    }

    pub fn report(call: impl Display, error: &ErrorReturnCode, reason: impl Display) {
        let code = ReturnCode::from_number(*error as u64).map_or("", ReturnCode::name);
        Console::flush();
        println!("{call} returns {code}: {reason}");
    }

    struct Quoted<'a>(&'a [u8; 32]);

    impl Display for Quoted<'_> {
        fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
            write!(out, "\"{}\"", info::text(self.0).escape_ascii())
        }
    }

    /// The names of the partition's ports.
    pub struct PortNames;

    impl Display for PortNames {
        fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
            let [first, others @ ..] = info::ports() else { return out.write_str("none") };
            write!(out, "{}", Quoted(&first.name))?;
            others.iter().try_for_each(|port| write!(out, ", {}", Quoted(&port.name)))
        }
    }
}
