//! Decoded instructions. Aliases such as `mov`, `cmp` and `lsl` have no forms of their own.

use crate::system::{Effect, SystemRegister};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    /// From 0 to 30.
    X(u8),
    Sp,
    Zero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    Left,
    Right,
    Arithmetic,
    Rotate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Immediate(u64),
    Shifted(Register, Shift, u32),
    /// The low `bits` of the register, extended and then shifted left.
    Extended {
        register: Register,
        bits: u32,
        signed: bool,
        shift: u32,
    },
}

/// The four bits of a condition code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(pub u8);

/// What a data-processing instruction computes from `first` and `second`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Add {
        subtract: bool,
        with_carry: bool,
        sets_flags: bool,
    },
    And {
        invert: bool,
        sets_flags: bool,
    },
    Or {
        invert: bool,
    },
    Xor {
        invert: bool,
    },
    /// `movk`: `second` replaces 16 bits of `first`.
    Insert {
        at: u32,
    },
    /// `sbfm`, `ubfm` and `bfm`, of `second`. Only `bfm` has a `first`.
    Bitfield {
        rotation: u32,
        top: u32,
        signed: bool,
    },
    Extract {
        low: u32,
    },
    Shift(Shift),
    Divide {
        signed: bool,
    },
    MultiplyAdd {
        addend: Register,
        subtract: bool,
    },
    MultiplyHigh {
        signed: bool,
    },
    /// `smaddl`, `umaddl` and their subtracting forms.
    MultiplyLong {
        addend: Register,
        subtract: bool,
        signed: bool,
    },
    Select {
        condition: Condition,
        invert: bool,
        increment: bool,
    },
    /// `ccmp` and `ccmn`. `otherwise` is N, Z, C and V.
    Compare {
        condition: Condition,
        subtract: bool,
        otherwise: u8,
    },
    ReverseBits,
    /// Within each group of this many bytes.
    ReverseBytes(u32),
    LeadingZeros,
    LeadingSigns,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address {
    Literal(u64),
    Offset(Register, Operand),
    PreIndex(Register, u64),
    PostIndex(Register, Operand),
}

/// How an access is ordered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Order {
    /// A load that acquires, or a store that releases.
    pub ordered: bool,
    pub exclusive: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Store,
    Load,
    /// Extends the sign to this many bits.
    LoadSigned(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Flags(Condition),
    /// Whether these bits of the register are all zero, or else whether they are not.
    Bits {
        register: Register,
        low: u32,
        width: u32,
        zero: bool,
    },
}

/// Addresses relative to the instruction's own have been made absolute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    /// `width` is 32 or 64.
    Compute {
        operation: Operation,
        width: u32,
        to: Register,
        first: Register,
        second: Operand,
    },
    Transfer {
        direction: Direction,
        bytes: u32,
        register: Register,
        pair: Option<Register>,
        address: Address,
        order: Order,
    },
    StoreExclusive {
        bytes: u32,
        register: Register,
        base: Register,
        status: Register,
        ordered: bool,
    },
    /// `ld1` and `st1` of `count` whole registers.
    TransferVectors {
        load: bool,
        first: u8,
        count: u8,
        address: Address,
    },
    Jump(u64),
    Call(u64),
    Branch(Test, u64),
    JumpTo(Register),
    CallTo(Register),
    Return(Register),
    ExceptionReturn,
    ReadSystem(Register, SystemRegister),
    WriteSystem(SystemRegister, Register),
    /// The register is the operand of a cache or TLB operation, and otherwise zero.
    System(Effect, Register),
}
