//! The one definition of the system calls.
//!
//! [`Service`], the argument structs here and the kernel's dispatch all expand from this table.
//! `abi/tests/generated.rs` writes the C header and the reference page from it.

use crate::system_call_macro::system_calls;

system_calls! {
    // These run without saving the caller's registers. The kernel tests for them in this order.
    direct {
        /// Replaces the message of a sampling channel, and stamps it with the time.
        ///
        /// A message that is longer than the port allows gives `INVALID_CONFIG`.
        WriteSamplingMessage = 1, "Write_Sampling_Message", write_sampling_message {
            /// The number of a sampling source.
            port,
            /// The address of the message.
            buffer,
            /// Its length in bytes, at least 1.
            length,
        }

        /// Copies the newest message of a sampling channel. The detail is its length, and the value
        /// is its age in nanoseconds.
        ///
        /// It gives `NO_ACTION` if no message was ever written, and `INVALID_PARAM` if the message
        /// is longer than `room`. `AGAIN` can leave torn bytes in the buffer.
        ReadSamplingMessage = 2, "Read_Sampling_Message", read_sampling_message {
            /// The number of a sampling destination.
            port,
            /// Where to put the message. Only the bytes that it fills need to be mapped.
            buffer,
            /// The size of the buffer, as a signed number.
            room,
        }

        /// Returns the time as its value.
        GetTime = 0, "Get_Time", get_time {}

        /// Adds a message to a queue, without waiting.
        ///
        /// It gives `NOT_AVAILABLE` if a blocking queue is full, and `INVALID_CONFIG` if the message
        /// is longer than the port allows.
        SendQueuingMessage = 3, "Send_Queuing_Message", send_queuing_message {
            /// The number of a queuing source.
            port,
            /// The address of the message.
            buffer,
            /// Its length in bytes, at least 1.
            length,
        }

        /// Takes the oldest message from a queue, without waiting. The detail is its length.
        ///
        /// It gives `NOT_AVAILABLE` if the queue is empty, and `INVALID_PARAM` if the message is
        /// longer than `room`. If messages were overwritten since the last call, it delivers the
        /// message and gives `INVALID_CONFIG`. `AGAIN` takes no message, but can leave torn bytes
        /// in the buffer.
        ReceiveQueuingMessage = 4, "Receive_Queuing_Message", receive_queuing_message {
            /// The number of a queuing destination.
            port,
            /// Where to put the message. Only the bytes that it fills need to be mapped.
            buffer,
            /// The size of the buffer, as a signed number.
            room,
        }

        /// Returns the number of queued messages as its value. For the source of an overwriting
        /// queue that is always 0.
        GetQueuingPortStatus = 5, "Get_Queuing_Port_Status", get_queuing_port_status {
            /// The number of either end of a queue.
            port,
        }

        /// Discards all the messages in a queue.
        ClearQueuingPort = 6, "Clear_Queuing_Port", clear_queuing_port {
            /// The number of a queuing destination.
            port,
        }

        /// Turns upcalls on, provided that there is a handler and no cause is waiting. The value is 1
        /// if it did, and 0 if they stay off. `Resume` turns them on even if a cause is waiting.
        EnableUpcalls = 19, "Enable_Upcalls", enable_upcalls {}

        /// Returns the time at which a sampling channel's newest message was written as its value. It
        /// gives `NO_ACTION` if no message was ever written.
        GetSamplingPortStatus = 23, "Get_Sampling_Port_Status", get_sampling_port_status {
            /// The number of either end of a sampling channel.
            port,
        }
    }

    // These run with the caller's registers saved, and can use its virtual CPU and its window.
    full {
        /// Adds one line to the partition's console buffer.
        Print = 7, "Print", print {
            /// The address of the text, which has no line break at its end.
            buffer,
            /// Its length in bytes, from 0 to 1,024.
            length,
        }

        /// Installs the virtual CPU's upcall handler. Upcalls stay off until `Resume` or
        /// `Enable_Upcalls`.
        SetUpcall = 8, "Set_Upcall", set_upcall {
            /// The address of the handler's code.
            handler,
            /// Where an upcall saves the registers. It is a multiple of 16.
            registers,
            /// Unless this is 0, faults go to the handler too.
            catches_faults,
        }

        /// Sets the virtual CPU's timer, and forgets an expiry that has not been delivered. The timer
        /// fires once: at that time, or as the next window after it starts.
        SetTimer = 9, "Set_Timer", set_timer {
            /// When to fire, or `NEVER` to cancel the timer.
            time,
        }

        /// Sets the timer, turns upcalls on, and continues with the given registers. It returns only
        /// if it fails.
        Resume = 10, "Resume", resume {
            /// The address of the saved registers.
            registers,
            /// As for `Set_Timer`.
            time,
        }

        /// Sets the timer, and sleeps until there is a cause for an upcall. It returns the causes as
        /// its value, and no upcall is made for them.
        Wait = 11, "Wait", wait {
            /// As for `Set_Timer`.
            time,
        }

        /// Starts one of the partition's virtual CPUs, or gives it the `SIGNAL` cause if it has
        /// started already.
        SignalVcpu = 12, "Signal_Vcpu", signal_vcpu {
            /// Its number, which may be the caller's own.
            vcpu,
        }

        /// Unmasks a device's interrupt until it next fires. It gives `INVALID_MODE` on any virtual
        /// CPU but 0.
        EnableInterrupt = 13, "Enable_Interrupt", enable_interrupt {
            /// Its number among the partition's interrupts.
            interrupt,
        }

        /// Stops or restarts the whole partition. It returns only if it fails.
        SetPartitionMode = 14, "Set_Partition_Mode", set_partition_mode {
            /// A `Recovery`: 0 to stop, 1 for a cold start, or 2 for a warm start.
            mode,
        }

        /// Hands an error to the health monitor, which prints it and then stops or restarts the
        /// partition. It returns only if it fails.
        RaiseError = 15, "Raise_Error", raise_error {
            /// An `ErrorCode`.
            error,
            /// The address to report.
            address,
            /// The program counter to report.
            pc,
        }

        /// Changes the schedule of every core at the end of this major frame. It gives
        /// `INVALID_CONFIG` to a partition without `may_set_schedule`.
        SetModuleSchedule = 16, "Set_Module_Schedule", set_module_schedule {
            /// The schedule's number.
            schedule,
        }

        /// Returns the current schedule in the low 16 bits of the detail, and the next one in the
        /// high 16 bits. The value is the time at which the current one took over.
        GetModuleScheduleStatus = 17, "Get_Module_Schedule_Status", get_module_schedule_status {}

        /// Returns, as its value, the time at which the caller will be preempted. A timer that is set
        /// for that time fires as the next window starts. If the switch margin is under 6.5 µs, a
        /// caller that has printed lately is preempted 6.5 µs before its window ends instead.
        GetWindowEnd = 18, "Get_Window_End", get_window_end {}

        /// Returns the state of a partition that the caller supervises. The value is the number of
        /// its restarts. From its lowest bit up, the detail has 8 bits for the operating mode, 8 for
        /// the `ErrorCode` of the last fault, and 16 for the number of faults. While an order of the
        /// caller's is waiting, the mode is the one ordered, plus 128.
        ///
        /// Any other number gives `INVALID_CONFIG`.
        GetStateOf = 20, "Get_State_Of", get_state_of {
            /// Its number among the partitions that the caller supervises.
            partition,
        }

        /// Orders a partition that the caller supervises to stop or restart, in place of any order of
        /// the caller's that is still waiting. The partition obeys in its own window.
        ///
        /// Any other number gives `INVALID_CONFIG`.
        SetModeOf = 21, "Set_Mode_Of", set_mode_of {
            /// Its number among the partitions that the caller supervises.
            partition,
            /// A `Recovery`: 0 to stop, 1 for a cold start, or 2 for a warm start.
            mode,
        }

        /// Shows the caller's supervisors the operating mode `NORMAL`, until it next stops or
        /// restarts. Nothing else in the kernel depends on that mode.
        EnterNormalMode = 22, "Enter_Normal_Mode", enter_normal_mode {}

        /// Lets one of the partition's PCIe devices do DMA, until the partition stops or restarts or
        /// the device strays. It gives `INVALID_MODE` on any virtual CPU but 0.
        EnableDma = 24, "Enable_Dma", enable_dma {
            /// Its number among the partition's PCIe devices.
            pcie_device,
        }

        /// Runs the partition's guest on this virtual CPU, until it exits. The detail is an `Exit`:
        /// see `bulkhead_abi::guest`. If causes for an upcall are waiting, it returns them as its value
        /// instead, and no upcall is made for them.
        ///
        /// It gives `INVALID_CONFIG` to a partition without a guest, and `INVALID_PARAM` for a mode or
        /// a list entry that a guest may not have.
        RunGuest = 25, "Run_Guest", run_guest {
            /// The address of the guest's `GuestCpu`, which the call reads and then writes.
            registers,
        }
    }
}
