//! Bounds on a source text, so that no input exhausts the stack, memory or patience.

/// Bytes of source.
pub const SOURCE_BYTES: usize = 1 << 20;
/// Characters of a name.
pub const NAME_LENGTH: usize = 255;
/// Parts of expressions, types and patterns that the type checker visits or copies in all.
pub const CHECKING_WORK: usize = 4_000_000;
/// Depth of expressions, types, patterns and statements as written.
pub const NESTING: usize = 64;
/// Depth of an expression with every definition that it uses written out.
pub const EXPANDED_NESTING: usize = 256;
/// Size of a declaration with every definition that it uses written out.
pub const EXPANDED_SIZE: usize = 1_000_000;
/// Size of a type with every named type in it written out.
pub const TYPE_SIZE: usize = 4096;
/// Variables that can be bound at one place.
pub const BOUND_VARIABLES: usize = 128;
/// Statements in one event.
pub const STATEMENTS: usize = 1000;
/// Elements of all sorts together in an `INSTANCE`.
pub const SORT_ELEMENTS: usize = 65_536;
/// Times that the prover unrolls a loop without a `VARIANT` inside an atomic step.
pub const UNROLLING: usize = 8;
