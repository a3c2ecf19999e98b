//! ARINC 653's enumerations, with the standard's values.

macro_rules! codes {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $value:literal $text:literal),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        pub enum $name {
            $($(#[$doc])* $variant = $value),+
        }

        impl $name {
            pub const ALL: [Self; [$($value),+].len()] = [$(Self::$variant),+];

            pub const fn from_number(number: u64) -> Option<Self> {
                match number {
                    $($value => Some(Self::$variant),)+
                    _ => None,
                }
            }

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text),+
                }
            }
        }
    };
}
pub(crate) use codes;

codes! {
    /// How a service ended.
    ReturnCode {
        NoError = 0 "NO_ERROR",
        NoAction = 1 "NO_ACTION",
        NotAvailable = 2 "NOT_AVAILABLE",
        InvalidParam = 3 "INVALID_PARAM",
        InvalidConfig = 4 "INVALID_CONFIG",
        InvalidMode = 5 "INVALID_MODE",
        TimedOut = 6 "TIMED_OUT",
        /// Not ARINC 653's: the call lost a race, and is to be repeated. It has changed nothing in the
        /// kernel, but can leave torn bytes in a buffer that it was to fill. The SDK never passes it on.
        Again = 7 "AGAIN",
    }
}

codes! {
    /// What the health monitor is told went wrong.
    ErrorCode {
        DeadlineMissed = 0 "DEADLINE_MISSED",
        ApplicationError = 1 "APPLICATION_ERROR",
        NumericError = 2 "NUMERIC_ERROR",
        IllegalRequest = 3 "ILLEGAL_REQUEST",
        StackOverflow = 4 "STACK_OVERFLOW",
        MemoryViolation = 5 "MEMORY_VIOLATION",
        HardwareFault = 6 "HARDWARE_FAULT",
        PowerFail = 7 "POWER_FAIL",
    }
}

codes! {
    /// What becomes of a partition that faults or sets its own mode. The values are those of the
    /// operating mode that it enters.
    Recovery {
        Stop = 0 "stop",
        ColdStart = 1 "cold_start",
        WarmStart = 2 "warm_start",
    }
}

codes! {
    /// What the health monitor does about an error. The first three have the values of a [`Recovery`].
    Action {
        Stop = 0 "stop",
        ColdStart = 1 "cold_start",
        WarmStart = 2 "warm_start",
        HaltModule = 3 "halt_module",
        ResetModule = 4 "reset_module",
    }
}

impl Action {
    /// What becomes of the partition itself.
    pub const fn recovery(self) -> Recovery {
        match self {
            Self::ColdStart => Recovery::ColdStart,
            Self::WarmStart => Recovery::WarmStart,
            Self::Stop | Self::HaltModule | Self::ResetModule => Recovery::Stop,
        }
    }

    /// Whether it stops every partition.
    pub const fn ends_module(self) -> bool {
        matches!(self, Self::HaltModule | Self::ResetModule)
    }
}

codes! {
    /// Why a partition started.
    StartCondition {
        NormalStart = 0 "NORMAL_START",
        PartitionRestart = 1 "PARTITION_RESTART",
        HmModuleRestart = 2 "HM_MODULE_RESTART",
        HmPartitionRestart = 3 "HM_PARTITION_RESTART",
    }
}
