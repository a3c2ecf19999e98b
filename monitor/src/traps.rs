//! Emulates the instruction that trapped, by the fields of `ESR_EL2`.

use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::guest::Exit;

use crate::bus::Machine;
use crate::console::note;
use crate::psci::{self, Effect};
use crate::vcpu::Vcpu;
use crate::{fail, kernel, port_calls};

mod class {
    pub const WAIT: u64 = 0x01;
    pub const HVC: u64 = 0x16;
    pub const SMC: u64 = 0x17;
    pub const SYSTEM_REGISTER: u64 = 0x18;
    pub const INSTRUCTION_ABORT: u64 = 0x20;
    pub const DATA_ABORT: u64 = 0x24;
}

/// In a saved `PSTATE`.
const AARCH32: u64 = 1 << 4;
const ZERO_REGISTER: usize = 31;

impl Vcpu {
    /// Bits `high` down to `low` of the syndrome.
    fn field(&self, high: u32, low: u32) -> u64 {
        self.cpu.syndrome << (63 - high) >> (63 - high + low)
    }

    fn has(&self, bit: u32) -> bool {
        self.field(bit, bit) != 0
    }

    fn register(&self, number: usize) -> u64 {
        self.cpu.x.get(number).copied().unwrap_or(0)
    }

    fn set_register(&mut self, number: usize, value: u64) {
        if number != ZERO_REGISTER {
            self.cpu.x[number % 32] = value;
        }
    }

    /// A `wfe` may always end at once.
    pub fn skips_wait_for_event(&mut self) -> bool {
        let is_wait = self.field(31, 26) == class::WAIT;
        if is_wait {
            self.skip();
        }
        is_wait
    }

    pub fn serve_trap(&mut self, machine: &mut Machine, exit: Exit) {
        match self.field(31, 26) {
            _ if exit == Exit::BusError => self.fault(machine, ErrorCode::HardwareFault, 0),
            class::DATA_ABORT => self.access_device(machine),
            class::HVC => self.hypercall(machine),
            class::SMC => {
                self.skip();
                self.hypercall(machine);
            }
            class::SYSTEM_REGISTER => self.access_system_register(machine),
            class::INSTRUCTION_ABORT => self.memory_violation(machine),
            // What is left comes from AArch32 programs, for debug, PMU and timer registers.
            _ => self.raise_undefined(),
        }
    }

    fn fault(&self, machine: &mut Machine, code: ErrorCode, address: u64) -> ! {
        machine.pl011.console.finish();
        fail(code, address, self.cpu.pc)
    }

    /// Only then is the physical address known.
    fn is_unmapped(&self) -> bool {
        self.field(5, 2) == 0b0001
    }

    fn memory_violation(&self, machine: &mut Machine) -> ! {
        let address = match self.is_unmapped() {
            true => self.cpu.fault_physical_address(),
            false => self.cpu.fault_address,
        };
        self.fault(machine, ErrorCode::MemoryViolation, address)
    }

    fn access_device(&mut self, machine: &mut Machine) {
        let (is_described, is_maintenance, is_table_walk) =
            (self.has(24), self.has(8), self.has(7));
        if !self.is_unmapped() || is_table_walk {
            self.memory_violation(machine);
        } else if is_maintenance {
            return self.skip();
        } else if !is_described {
            machine.pl011.console.finish();
            note(&[b"outside RAM, only a load or store of one general register, without writeback, can be emulated"]);
            self.memory_violation(machine);
        }
        let (size, number) = (1 << self.field(23, 22), self.field(20, 16) as usize);
        let (is_signed, is_wide) = (self.has(21), self.has(15));
        let stored = self.has(6).then(|| self.register(number));
        let address = self.cpu.fault_physical_address();
        let Some(loaded) = machine.access(self.number, address, size, stored) else {
            self.memory_violation(machine)
        };
        if stored.is_none() {
            let unused = if is_signed { 64 - 8 * size } else { 0 };
            let value = ((loaded << unused).cast_signed() >> unused).cast_unsigned();
            self.set_register(number, if is_wide { value } else { value & 0xFFFF_FFFF });
        }
        self.skip();
    }

    fn access_system_register(&mut self, machine: &mut Machine) {
        let number = self.field(9, 5) as usize;
        let written = (!self.has(0)).then(|| self.register(number));
        let [op0, op1, crn, crm, op2] = [(21, 20), (16, 14), (13, 10), (4, 1), (19, 17)]
            .map(|(high, low)| self.field(high, low));
        let value = match ((op0, op1, crn, crm, op2), written) {
            // `CNTP_TVAL_EL0`, `CNTP_CTL_EL0` and `CNTP_CVAL_EL0`.
            ((3, 3, 14, 2, 0..=2), _) => self.timer.access(op2, written),
            // `ICC_SGI1R_EL1` and `ICC_SGI0R_EL1`.
            ((3, 0, 12, 11, 5 | 7), Some(value)) => {
                machine.gic.generate(self.number, value);
                0
            }
            // `ICC_SRE_EL1`: the system registers are the only interface.
            ((3, 0, 12, 12, 5), _) => 0b111,
            // Debug, trace, PMU and implementation-defined registers, and operations by set and way.
            _ => 0,
        };
        if written.is_none() {
            self.set_register(number, value);
        }
        self.skip();
    }

    fn hypercall(&mut self, machine: &mut Machine) {
        let [function, first, second, third, ..] = self.cpu.x;
        let (function, arguments) = (function as u32, [first, second, third]);
        match function {
            _ if self.field(15, 0) != 0 => self.cpu.x[0] = psci::NOT_SUPPORTED,
            port_calls::RAISE_ERROR => self.fault(machine, port_calls::error_code(first), 0),
            port_calls::FIND_PORT..port_calls::RAISE_ERROR => {
                self.cpu.x[..4].copy_from_slice(&port_calls::call(function, arguments));
            }
            _ => match psci::call(&mut machine.power, self.number, function, arguments) {
                Effect::Reply(value) => self.cpu.x[0] = value,
                Effect::Started(other) => {
                    machine.gic.stale |= 1 << other;
                    self.cpu.x[0] = 0;
                }
                Effect::End(recovery) => {
                    machine.pl011.console.finish();
                    kernel::set_partition_mode(recovery);
                }
            },
        }
    }

    /// Moves on to the next instruction.
    fn skip(&mut self) {
        const SINGLE_STEP: u64 = 1 << 21;
        const IF_THEN: u64 = 0x0600_FC00;
        self.cpu.pc = self.cpu.pc.wrapping_add(if self.has(25) { 4 } else { 2 });
        let pstate = &mut self.cpu.pstate;
        *pstate &= !SINGLE_STEP;
        if *pstate & AARCH32 != 0 {
            let state = *pstate >> 8 & 0xFC | *pstate >> 25 & 0b11;
            let next = if state & 0b111 == 0 { 0 } else { state & 0xE0 | state << 1 & 0x1F };
            *pstate = *pstate & !IF_THEN | (next & 0xFC) << 8 | (next & 0b11) << 25;
        }
    }

    /// Takes the exception that an undefined instruction would.
    fn raise_undefined(&mut self) {
        const EL1_WITH_ALL_MASKED: u64 = 0x3C5;
        let vector = match self.cpu.pstate & 0x1F {
            0b0_0100 => 0x000,
            0b0_0101 => 0x200,
            0b0_0000 => 0x400,
            _ => 0x600,
        };
        let cpu = &mut self.cpu;
        (cpu.system.elr_el1, cpu.system.spsr_el1, cpu.system.esr_el1) =
            (cpu.pc, cpu.pstate, 1 << 25);
        (cpu.pc, cpu.pstate) = (cpu.system.vbar_el1 & !0x7FF | vector, EL1_WITH_ALL_MASKED);
    }
}
