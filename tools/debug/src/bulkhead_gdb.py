# Stops GDB at one partition's faults, and adds `info processes` and `enter-partition`.
# `bulkhead run --gdb` puts FACTS above this text. $own is the partition's ASID.
from bisect import bisect_right
from types import SimpleNamespace
from typing import Iterator, Optional

import gdb
import gdb.unwinder

LAYOUT: dict[str, int] = FACTS["layout"] or {}
PARTITION: str = FACTS["partition"]
STATES = {LAYOUT.get(f"state.{name}"): name for name in ["dormant", "ready", "faulted"]}
SYSTEM_CALL = 0x15
MOST_PROCESSES = 256
# By their places in a saved frame.
PRESERVED = {**{f"x{number}": number for number in range(19, 31)}, "sp": 31, "pc": 32}


def evaluate(expression: str) -> int:
    return int(gdb.parse_and_eval(expression)) % 2**64


def register(name: str) -> int:
    return int(gdb.newest_frame().read_register(name)) % 2**64


def set_register(name: str, value: int) -> None:
    # Rust has an assignment of its own, which does not take a number for a pointer.
    gdb.execute(f"with language c -- set var ${name} = {value:#x}UL", to_string=True)


def is_in_partition() -> bool:
    return register("TTBR0_EL1") >> 48 == evaluate("$own")


def read(address: int, size: int = 8) -> int:
    return int.from_bytes(gdb.selected_inferior().read_memory(address, size).tobytes(), "little")


class RustUnwinder(gdb.unwinder.Unwinder):
    """Rust code has no call frame information, and GDB's own guess often fails on it."""

    def __init__(self) -> None:
        super().__init__("bulkhead")
        self.functions = FACTS["rust_functions"]
        self.starts = [start for start, _, _ in self.functions]

    def __call__(self, pending: gdb.PendingFrame) -> Optional[gdb.UnwindInfo]:
        pc, sp = pending.read_register("pc"), pending.read_register("sp")
        # A call that never returns can be a function's last instruction.
        index = bisect_right(self.starts, int(pc) - (pending.level() > 0)) - 1
        if index < 0 or int(pc) > self.functions[index][1]:
            return None
        start, _, frames = self.functions[index]
        _, size, saves = [frame for frame in frames if frame[0] <= int(pc)][-1]
        values = {number: pending.read_register(f"x{number}") for number in range(19, 31)}
        for number, offset in saves:
            try:
                values[number] = gdb.Value(read(int(sp) + size + offset)).cast(values[number].type)
            except gdb.MemoryError:
                return None
        top = gdb.Value(int(sp) + size).cast(sp.type)
        caller = pending.create_unwind_info(SimpleNamespace(sp=top, pc=gdb.Value(start).cast(pc.type)))
        for number, value in values.items():
            if not value.is_optimized_out:
                caller.add_saved_register(f"x{number}", value)
        caller.add_saved_register("sp", top)
        caller.add_saved_register("pc", values[30].cast(pc.type))
        return caller


def print_stack() -> None:
    # A process's first function has 0 for its return address.
    for line in gdb.execute("backtrace 32", to_string=True).splitlines():
        if " 0x0000000000000000 in " in line:
            break
        print(line)


class Process:
    def __init__(self, record: int) -> None:
        self.record = record
        self.thread = self.field("thread")
        self.vcpu = self.field("vcpu")
        self.name = self.field("name", 32).to_bytes(32, "little").split(b"\0")[0]

    def field(self, name: str, size: int = 8) -> int:
        return read(self.record + LAYOUT[f"process.{name}"], size)

    def title(self) -> str:
        return json.dumps(self.name.decode(errors="replace").rstrip())

    def is_current(self) -> bool:
        vcpu = LAYOUT["vcpus"] + self.vcpu * LAYOUT["vcpu.size"]
        return read(vcpu + LAYOUT["vcpu.thread"]) == self.thread

    def uses_stack(self, sp: int) -> bool:
        """Whether its virtual CPU, with this stack pointer, is in the process and not the dispatcher."""
        dispatcher = read(LAYOUT["vcpus"] + self.vcpu * LAYOUT["vcpu.size"] + LAYOUT["vcpu.stack"])
        return self.is_current() and not 0 <= dispatcher - sp < 4096

    def has_vcpu_on_this_core(self) -> bool:
        return register("TPIDRRO_EL0") == self.vcpu and register("cpsr") & 0xF == 0

    def is_on_this_core(self) -> bool:
        return self.has_vcpu_on_this_core() and self.uses_stack(register("sp"))

    def saved_frame(self) -> int:
        """The kernel holds the registers of a process that it interrupted, and the runtime all others."""
        if FACTS["saved_registers"] is not None and not self.has_vcpu_on_this_core():
            frame = FACTS["saved_registers"] + self.vcpu * FACTS["vcpu_state_size"]
            sp = read(frame + 8 * PRESERVED["sp"])
            if sp != 0 and self.uses_stack(sp):
                return frame
        return self.thread + LAYOUT["thread.registers"]

    def print_saved_stack(self) -> None:
        """GDB unwinds only from a core's registers, so this lends it the core for a moment."""
        frame = self.saved_frame()
        originals = {name: register(name) for name in PRESERVED}
        try:
            for name, place in PRESERVED.items():
                set_register(name, read(frame + 8 * place))
            print_stack()
        finally:
            for name, value in originals.items():
                set_register(name, value)


def processes() -> Iterator[Process]:
    main, handler = Process(read(LAYOUT["main"])), Process(read(LAYOUT["handler"]))
    yield main
    if handler.thread != main.thread:
        yield handler
    for index in range(min(read(LAYOUT["created_count"]), MOST_PROCESSES)):
        yield Process(read(read(LAYOUT["created"]) + 8 * index))


class Once(gdb.Breakpoint):
    """Stops the next time that the partition gets to an address."""

    def __init__(self, address: int) -> None:
        super().__init__(f"*{address:#x}", internal=True, temporary=True)
        self.address = address

    def stop(self) -> bool:
        return is_in_partition()


class Culprit(Once):
    """Stops as the partition is about to repeat the instruction that the kernel turned back."""

    def stop(self) -> bool:
        if not is_in_partition():
            return False
        Catcher.shown.add(self.address)
        try:
            print(f"\n{self.describe()}. `continue` lets it happen.")
        except (gdb.MemoryError, KeyError, ValueError):
            print(f"\nA fault in {PARTITION}. `continue` lets it happen.")
        return True

    def describe(self) -> str:
        own = [it for it in processes() if it.vcpu == register("TPIDRRO_EL0")]
        is_raised = self.address in Catcher.raised
        if is_raised and register("x0") == 0:
            late = min(own, key=lambda it: it.field("deadline"))
            return f"Process {late.title()} of {PARTITION} has missed its deadline"
        [process] = [it for it in own if it.is_current()]
        event = "raises an error" if is_raised else "faults at this instruction"
        return f"Process {process.title()} of {PARTITION} {event}"


class Catcher(gdb.Breakpoint):
    """Makes the kernel return from a fault without handling it, so that the partition tries again."""

    shown: set[int] = set()
    raised: set[int] = set()

    def __init__(self, address: int, is_for_raised: bool) -> None:
        super().__init__(f"*{address:#x}", internal=True)
        self.is_for_raised = is_for_raised

    def stop(self) -> bool:
        syndrome = register("ESR_EL1")
        is_call = syndrome >> 26 == SYSTEM_CALL
        is_raised = is_call and syndrome & 0xFFFF == FACTS["raise_error"]
        if not is_in_partition() or is_raised != self.is_for_raised:
            return False
        address = register("ELR_EL1") - 4 * is_call
        if address in Catcher.shown:
            Catcher.shown.remove(address)
            return False
        if is_raised:
            Catcher.raised.add(address)
        Culprit(address)
        set_register("pc", register("x30"))
        return False


def select_core_in_partition(vcpu: Optional[int] = None) -> bool:
    selected = gdb.selected_thread()
    for core in [selected, *gdb.selected_inferior().threads()]:
        core.switch()
        if is_in_partition() and vcpu in (None, register("TPIDRRO_EL0")):
            return True
    selected.switch()
    return False


class InfoProcesses(gdb.Command):
    """List the partition's ARINC 653 processes, each with its stack."""

    def __init__(self) -> None:
        super().__init__("info processes", gdb.COMMAND_STATUS)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if not LAYOUT:
            raise gdb.GdbError(f"The program of {PARTITION} was not built with this release's SDK.")
        selected = gdb.selected_thread()
        if selected is None:
            raise gdb.GdbError("The board is not running.")
        if not select_core_in_partition():
            raise gdb.GdbError(f"No core is in {PARTITION}. `enter-partition` runs until one is.")
        try:
            if read(LAYOUT["main"]) == 0:
                raise gdb.GdbError(f"{PARTITION} has not started yet.")
            for process in processes():
                self.show(process)
        finally:
            selected.switch()

    def show(self, process: Process) -> None:
        select_core_in_partition(process.vcpu)
        is_running = process.is_on_this_core()
        state = "running" if is_running else STATES.get(process.field("state", 1), "waiting")
        suspended = ", suspended" if process.field("is_suspended", 1) else ""
        priority = process.field("priority", 4)
        print(f"Process {process.title()}: {state}{suspended}, priority {priority}, virtual CPU {process.vcpu}")
        if is_running:
            print_stack()
        elif state != "dormant" and process.field("must_rewind", 1):
            print(f"It will begin at {gdb.format_address(process.field('entry'))}")
        elif state != "dormant":
            process.print_saved_stack()


class EnterPartition(gdb.Command):
    """Continue until a core is about to run the partition."""

    def __init__(self) -> None:
        super().__init__("enter-partition", gdb.COMMAND_RUNNING)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if FACTS["run_partition"] is None:
            raise gdb.GdbError("That needs the kernel's ELF file.")
        Once(FACTS["run_partition"])
        gdb.execute("continue")


gdb.unwinder.register_unwinder(None, RustUnwinder(), replace=True)
InfoProcesses()
EnterPartition()
if FACTS["fault"] is not None and FACTS["health_monitor"] is not None:
    Catcher(FACTS["fault"], is_for_raised=False)
    Catcher(FACTS["health_monitor"], is_for_raised=True)
else:
    print("Faults will not stop the debugger, since the kernel's symbols are missing.")
