//! The hypercalls by which a small guest reaches its ports. `sdk/c/include/bulkhead_guest.h` is their
//! reference, and their numbers never change.

use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::codes::ReturnCode::{self, InvalidConfig, InvalidParam, NoError};
use bulkhead_abi::info::Name;
use bulkhead_abi::service::Reply;

use crate::ports::Port;
use crate::ram::Span;
use crate::{info, kernel};

/// In the SMC Calling Convention's range for a vendor's hypervisor.
pub const FIND_PORT: u32 = 0xC600_0001;
const SEND: u32 = 0xC600_0002;
const RECEIVE: u32 = 0xC600_0003;
const COUNT_MESSAGES: u32 = 0xC600_0004;
const FIND_REGION: u32 = 0xC600_0005;
const GET_TIME: u32 = 0xC600_0006;
pub const RAISE_ERROR: u32 = 0xC600_0007;

/// Gives `x0` to `x3`: a return code, and then what the call has to say.
pub fn call(function: u32, arguments: [u64; 3]) -> [u64; 4] {
    answer(function, arguments).unwrap_or_else(|code| [code as u64, 0, 0, 0])
}

/// The error that a call of [`RAISE_ERROR`] names.
pub fn error_code(number: u64) -> ErrorCode {
    ErrorCode::from_number(number).unwrap_or(ErrorCode::IllegalRequest)
}

fn answer(function: u32, [first, second, third]: [u64; 3]) -> Result<[u64; 4], ReturnCode> {
    let port = || Port::numbered(first).ok_or(InvalidParam);
    let of = |reply: Reply| [reply.code().into(), reply.detail().into(), reply.value, 0];
    Ok(match function {
        FIND_PORT => {
            let number = find(info::ports().iter().map(|it| &it.name), first, second)?;
            let port = &info::ports()[number];
            [NoError as u64, number as u64, port.max_message_size.into(), port.max_messages.into()]
        }
        SEND => of(port()?.send(buffer(second, third)?)),
        RECEIVE => of(port()?.receive(buffer(second, third)?)),
        COUNT_MESSAGES => of(port()?.queued()),
        FIND_REGION => {
            let region =
                &info::regions()[find(info::regions().iter().map(|it| &it.name), first, second)?];
            [NoError as u64, region.address, region.size, region.writable.into()]
        }
        GET_TIME => of(Reply::of(kernel::get_time())),
        _ => [crate::psci::NOT_SUPPORTED, 0, 0, 0],
    })
}

fn buffer(address: u64, length: u64) -> Result<Span, ReturnCode> {
    Span::in_guest(address, length).ok_or(InvalidParam)
}

fn find<'a>(
    names: impl Iterator<Item = &'a Name>,
    address: u64,
    length: u64,
) -> Result<usize, ReturnCode> {
    let mut name = Name::default();
    let copied = buffer(address, length)?.read(&mut name);
    let is_whole = copied as u64 == length && !name[..copied].trim_ascii().is_empty();
    info::position(names, &name[..copied]).filter(|_| is_whole).ok_or(InvalidConfig)
}
