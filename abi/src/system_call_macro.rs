//! What the table in [`system_calls`](crate::system_calls) expands to.

/// An entry is `Variant = number, "Name_In_The_Model", kernel_method { arguments }`.
macro_rules! system_calls {
    (direct { $($direct:tt)+ } full { $($full:tt)+ }) => {
        system_calls!(@list for_direct_services $($direct)+);
        system_calls!(@list for_full_services $($full)+);
        system_calls!(@all $($direct)+ $($full)+);

        /// Whether the system call with this number exists and is direct.
        pub const fn is_direct(number: u64) -> bool {
            system_calls!(@has number $($direct)+)
        }
    };

    (@has $wanted:ident $($(#[$doc:meta])* $name:ident = $number:tt, $text:tt, $method:tt $_:tt)+) => {
        $($wanted == $number)||+
    };

    (@list $list:ident $($(#[$doc:meta])* $name:ident = $number:tt, $text:tt, $method:tt $_:tt)+) => {
        /// Calls a macro with `Variant number kernel_method` for each system call of one class.
        #[macro_export]
        macro_rules! $list {
            ($then:ident) => { $then! { $($name $number $method)+ } };
        }
    };

    (@all $(
        $(#[doc = $doc:literal])+
        $name:ident = $number:tt, $text:tt, $method:tt { $($(#[doc = $about:literal])+ $argument:ident,)* }
    )+) => {
        /// A system call. Each is an event of the same name in the kernel's model.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        pub enum Service {
            $($(#[doc = $doc])+ $name = $number,)+
        }

        impl Service {
            /// In the order of their numbers. A gap in the numbers does not compile.
            pub const ALL: [Self; [$($number),+].len()] = {
                let mut all = [$(Self::$name),+];
                $(all[$number] = Self::$name;)+
                all
            };

            pub const fn from_number(number: u64) -> Option<Self> {
                match number {
                    $($number => Some(Self::$name),)+
                    _ => None,
                }
            }

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)+
                }
            }

            /// The lines of its documentation.
            pub const fn description(self) -> &'static [&'static str] {
                match self {
                    $(Self::$name => &[$($doc),+],)+
                }
            }

            /// The name and the documentation of each argument, from `x0` on.
            pub const fn arguments(self) -> &'static [(&'static str, &'static str)] {
                match self {
                    $(Self::$name => &[$((stringify!($argument), concat!($($about),+))),*],)+
                }
            }
        }

        $(
            #[doc = concat!("The arguments of [`Service::", stringify!($name), "`].")]
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub struct $name {
                $($(#[doc = $about])+ pub $argument: u64,)*
            }

            impl From<[u64; 3]> for $name {
                /// Takes them from `x0` to `x2`.
                #[inline(always)]
                fn from([$($argument,)* ..]: [u64; 3]) -> Self {
                    Self { $($argument),* }
                }
            }
        )+
    };
}
pub(crate) use system_calls;
